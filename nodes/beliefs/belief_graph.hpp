#pragma once

#include <span>

#include "gabp/v1/control.pb.h"
#include "nodes/beliefs/message_state.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// A Gaussian in information form: its mean is potential / precision.
struct Belief {
  double precision = 0;
  double potential = 0;
};

inline Belief operator+(Belief a, Belief b) {
  return {a.precision + b.precision, a.potential + b.potential};
}

inline Belief operator-(Belief a, Belief b) {
  return {a.precision - b.precision, a.potential - b.potential};
}

/// The message rule: what i tells j, given all that i knows from everyone but j.
inline Belief message_from(Belief cavity, double a_ij, double a_ji) {
  if (a_ji == 0) return {};
  const double gain = -a_ji / cavity.precision;
  return {gain * a_ij, gain * cavity.potential};
}

/// Messages between single variables.
class BeliefGraph final : public MessageState {
 public:
  struct Edge {
    Belief in;
    Belief out;
    /// The same edge in the other row if that is an own row; otherwise its place among those sent.
    Offset twin;
  };

  BeliefGraph(const Rows& rows, const Halo& halo);

  void reset(const v1::Solve& solve, std::span<const double> b) override;
  void sweep() override;
  void encode(int neighbour, v1::Beliefs& message) const override;
  void apply(int neighbour, const v1::Beliefs& message) override;
  [[nodiscard]] std::size_t entries_for(int neighbour) const override { return incoming(neighbour).size(); }
  void estimate_all(double* values) const override;
  void add_to(v1::Trace& trace, int first_row) const override;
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
  [[nodiscard]] Belief damped(Belief fresh, Belief old) const;
  void update_by_gabp(int row);
  void update_classically(int row);
  void deliver_within(int row);

  const Rows* rows_;
  const Halo* halo_;
  const v1::Solve* solve_ = nullptr;
  const double* b_ = nullptr;
  Buffer<Edge> edges_;
  /// Cut edges by neighbour: where each neighbour's begin, then all in sending order, then in receiving
  /// order.
  Buffer<Offset> cut_;
  /// Jacobi, Gauss-Seidel and SOR keep their iterate; GaBP has none but its messages.
  Buffer<double> relaxed_;
  /// In broadcast form: what each row last sent, then each edge's outgoing message before the latest.
  Buffer<Belief> broadcast_;
};

}  // namespace gabp::nodes
