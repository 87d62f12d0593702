#pragma once

#include <span>

#include "gabp/v1/control.pb.h"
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

/// The latest message each way on every edge of an actor's rows.
class BeliefGraph {
 public:
  struct Edge {
    Belief in;
    Belief out;
    /// The same edge in the other row if that is an own row; otherwise its place among those sent.
    Offset twin;
  };

  BeliefGraph(const Rows& rows, const Halo& halo);

  /// Forgets all messages. Both arguments must outlive the run.
  void reset(const v1::Solve& solve, std::span<const double> b);

  /// Updates every row in order, and delivers the messages between own rows as the schedule says.
  void sweep();
  [[nodiscard]] bool met_zero_pivot() const { return zero_pivot_; }

  /// Writes and reads the precisions and potentials that cross to one neighbour.
  void encode(int neighbour, v1::Beliefs& message) const;
  void apply(int neighbour, const v1::Beliefs& message);

  [[nodiscard]] Belief prior(int row) const { return {rows_->diagonal[row], b_[row]}; }
  [[nodiscard]] Belief marginal(int row) const;
  /// What the run reports for a row: its mean, or its variance.
  [[nodiscard]] double estimate(int row) const;

  /// The numbers that the next sweep depends on linearly, for an accelerator to mix.
  [[nodiscard]] std::size_t state_size() const { return 2 * edges_.size() + relaxed_.size(); }
  double& state(std::size_t k);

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
  bool zero_pivot_ = false;
};

}  // namespace gabp::nodes
