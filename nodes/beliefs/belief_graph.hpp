#pragma once

#include <span>

#include "nodes/beliefs/message_state.hpp"

namespace gabp::nodes {

/// Messages between single variables.
class BeliefGraph final : public MessageState {
 public:
  struct Edge : EdgeBeliefs {
    /// The same edge in the other row if that is an own row; otherwise its place among those sent.
    Offset twin;
  };

  BeliefGraph(const Rows& rows, const Halo& halo, int first_row);

  void reset(const v1::Solve& solve, std::span<const double> b) override;
  void forget(Agenda& agenda) override;
  void sweep() override;
  int update(Agenda& agenda, Thresholds thresholds, Tracer* tracer) override;
  void announce(int neighbour, Agenda& agenda, Tracer* tracer) override;
  void encode(int neighbour, v1::Beliefs& message) const override;
  void apply(int neighbour, const v1::Beliefs& message) override;
  void absorb(int neighbour, const v1::Beliefs& message, Agenda& agenda) override;
  void estimate(int row, double* values) const override { *values = estimate(row); }
  void estimate_all(double* values) const override;
  void add_incoming(v1::Trace& trace) const override;
  void add_outgoing(Tracer& tracer) const override;
  [[nodiscard]] std::size_t state_size() const override { return 2 * edges_.size() + relaxed_.size(); }
  double& state(std::size_t k) override;

  [[nodiscard]] Belief prior(int row) const { return {rows_->diagonal[row], b_[row]}; }
  [[nodiscard]] Belief marginal(int row) const;
  [[nodiscard]] double estimate(int row) const;

  [[nodiscard]] std::span<Edge> edges() { return edges_; }
  /// The edges to one neighbour, in the order that it sends their messages.
  [[nodiscard]] std::span<const Offset> incoming(int neighbour) const;

 private:
  void pair_own_edges();
  void order_cut_edges();
  [[nodiscard]] std::span<const Offset> outgoing(int neighbour) const;
  template <class Visit>
  void for_each_edge(std::span<const Offset> list, Visit visit) const;
  /// Calls `take(edge, belief)` with each of a neighbour's messages.
  template <class Take>
  void read(int neighbour, const v1::Beliefs& message, Take take) const;
  VariableUpdate begin_update(int row, Belief total);
  void update_by_gabp(int row);
  void update_classically(int row);
  void deliver_within(int row);

  Buffer<Edge> edges_;
  /// Cut edges by neighbour: where each neighbour's begin, then all in sending order, then in receiving
  /// order, then the rows of those.
  Buffer<Offset> cut_;
  /// Jacobi, Gauss-Seidel and SOR keep their iterate; GaBP has none but its messages.
  Buffer<double> relaxed_;
  /// In broadcast form: what each row last sent, then each edge's outgoing message before the latest.
  Buffer<Belief> broadcast_;
};

}  // namespace gabp::nodes
