#pragma once

#include "nodes/beliefs/variables.hpp"

namespace gabp::nodes {

/// The one variable of an actor, in a job where every actor has one, so that a neighbour's number is its
/// column. It keeps its whole row in one array: with a million such actors, compressed rows and a halo would
/// take much more memory, and more time to fetch than the arithmetic does. Its messages go by edge.
class LoneVariable final : public Variables {
 public:
  LoneVariable(const Rows& row, int self);

  [[nodiscard]] int row_count() const override { return 1; }
  [[nodiscard]] int ghost_count() const override { return neighbour_count(); }
  [[nodiscard]] int neighbour_count() const override { return static_cast<int>(edges_.size()); }
  [[nodiscard]] int actor_of(int neighbour) const override { return edges_[neighbour].column; }
  [[nodiscard]] int neighbour_of(int actor) const override;

  void reset(const v1::Solve& solve, std::span<const double> b) override;
  void forget(Agenda& /*agenda*/) override;
  int update(Agenda& agenda, Thresholds thresholds, Tracer* tracer) override;
  void encode(int neighbour, v1::Beliefs& message) const override;
  void absorb(int neighbour, const v1::Beliefs& message, Agenda& agenda) override;
  void estimate(int row, double* values) const override;
  void encode_means(int neighbour, const double* x, v1::Beliefs& message) const override;
  void decode_means(int neighbour, std::span<const double> means, double* x) const override;
  [[nodiscard]] Norms residual(const double* x) const override;

  void set(const NewEntry& entry);

 private:
  struct Edge : EdgeBeliefs {
    double value;
    double mirror;
    int column;
  };

  [[nodiscard]] Belief marginal() const;
  void forget();

  int self_;
  double diagonal_;
  double residual_weight_;
  double damping_ = 0;
  const double* b_ = nullptr;
  /// By column.
  Buffer<Edge> edges_;
};

}  // namespace gabp::nodes
