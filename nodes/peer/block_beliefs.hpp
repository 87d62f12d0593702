#pragma once

#include <cmath>
#include <map>
#include <memory>
#include <optional>

#include "nodes/peer/boundary.hpp"
#include "nodes/peer/dense_factor.hpp"

namespace gabp::nodes {

/// Belief propagation with a peer's whole boundary as one variable. A message says how the sender's variables
/// respond to the receiver's. Any gains lead to the same fixed point, so they may be rough, or absent; the
/// true ones, those of the cavity, make a tree exact.
class BlockBeliefs {
 public:
  using Send = std::function<void(PeerId, const wire::Message&)>;

  /// `covariance` is the inverse of A_II on the boundary, by columns. Without it there are no gains.
  void load(std::shared_ptr<const Boundary> boundary, std::span<const double> covariance);
  [[nodiscard]] bool takes_gains() const { return !schur_complement_.empty(); }

  /// What a neighbour needs must be on the boundary before the next `update`.
  void meet(PeerId neighbour, std::shared_ptr<const wire::Share> share);
  void part(PeerId neighbour);
  /// Throws `ProtocolError`.
  void receive(PeerId neighbour, wire::Belief belief);
  void note_receipt(PeerId neighbour) { edges_.at(neighbour).awaits_receipt = false; }

  void begin_term();
  void make_all_due();
  /// On a tree every change of gains is passed on, since that comes to an end.
  void set_tree(bool tree) { tree_ = tree; }
  /// An outer method has taken over, for good. Only a tree's gains are still sent, as they give exact
  /// variances.
  void retire() { retired_ = true; }
  [[nodiscard]] bool retired() const { return retired_; }

  /// Brings the estimates up to date with what has arrived.
  void update(Sides<Estimate>& estimates, const Respond& respond);
  /// Sends receipts, and each message that is due on a link that has none on its way.
  void send(const Sides<Estimate>& estimates, const Send& send);
  /// Sets the flags of what has happened since the last report.
  void report(wire::Sums& sums);

  /// Calls `add(row, column, value)`, by places on the boundary, with what the neighbours' gains add to A_II.
  /// If that is singular, or not as `definite` as asked, it calls nothing and returns false.
  bool for_each_precision(bool definite, const std::function<void(int, int, double)>& add);

 private:
  /// The drift of an edge whose gains, if only empty ones, must go with its next message.
  static constexpr double never_sent = HUGE_VAL;

  struct Edge {
    std::shared_ptr<const wire::Share> share;
    /// Places: on the boundary, of what the neighbour needs; and among the foreign columns, of what it owns.
    std::vector<int> given;
    std::vector<int> taken;

    wire::Belief heard;
    /// The places of its rows and columns, or -1; and the couplings to those rows, by their order in it.
    std::vector<int> heard_rows;
    std::vector<int> heard_columns;
    std::vector<Boundary::Coupling> heard_couplings;
    bool heard_new_gains = false;
    bool owes_receipt = false;

    /// As last sent: `given` by `taken`, or empty.
    Buffer<double> gains;
    /// How far the other neighbours' gains have since moved this peer's covariance.
    double drift = never_sent;
    int gains_sent = 0;
    bool means_due = true;
    bool awaits_receipt = false;
  };

  void index_edges();
  void index_heard(Edge& edge) const;
  void absorb_gains();
  template <class Add>
  static void for_each_precision(const Edge& edge, Add add);
  /// With the boundary in this order, and all messages but the excluded edge's.
  [[nodiscard]] DenseFactor factor_precision(const std::vector<int>& order, const Edge* excluded) const;
  [[nodiscard]] bool exchanges_gains(const Edge& edge) const;
  [[nodiscard]] bool gains_due(const Edge& edge) const;
  void renew_gains(Edge& edge);
  void impute(Sides<Estimate>& estimates) const;
  [[nodiscard]] wire::Message message_for(Edge& edge, const Sides<Estimate>& estimates);

  std::shared_ptr<const Boundary> boundary_;
  Buffer<double> schur_complement_;
  std::map<PeerId, Edge> edges_;
  /// With all messages, and its response to a fixed load, by which its changes are measured.
  std::optional<DenseFactor> precision_;
  Values response_;
  bool indexed_ = false;
  bool news_ = true;
  bool tree_ = false;
  bool retired_ = false;
  bool broken_ = false;
  bool sent_beliefs_ = false;
  bool sent_gains_ = false;
};

}  // namespace gabp::nodes
