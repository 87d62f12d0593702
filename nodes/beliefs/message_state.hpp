#pragma once

#include <memory>

#include "nodes/beliefs/variables.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// Variables that lie in an actor's localized rows, which must outlive them, as must the halo. They can run
/// in rounds too.
class MessageState : public Variables {
 public:
  [[nodiscard]] const Rows& rows() const { return *rows_; }
  [[nodiscard]] const Halo& halo() const { return *halo_; }

  [[nodiscard]] int row_count() const final { return rows_->count(); }
  [[nodiscard]] int ghost_count() const final { return static_cast<int>(halo_->ghosts.size()); }
  [[nodiscard]] int neighbour_count() const final { return static_cast<int>(halo_->neighbours.size()); }
  [[nodiscard]] int actor_of(int neighbour) const final { return halo_->neighbours[neighbour].actor; }
  [[nodiscard]] int neighbour_of(int actor) const final;
  void encode_means(int neighbour, const double* x, v1::Beliefs& message) const final;
  void decode_means(int neighbour, std::span<const double> means, double* x) const final;
  [[nodiscard]] Norms residual(const double* x) const final;

  /// Updates every variable in order, and delivers the messages between own ones as the schedule says.
  virtual void sweep() = 0;
  /// Reads a neighbour's message of one round.
  virtual void apply(int neighbour, const v1::Beliefs& message) = 0;
  /// Adds the incoming messages, or the outgoing ones, where they are single numbers.
  virtual void add_incoming(v1::Trace& /*trace*/) const {}
  virtual void add_outgoing(Tracer& /*tracer*/) const {}

  /// The numbers that the next sweep depends on linearly, for an accelerator to mix.
  [[nodiscard]] virtual std::size_t state_size() const = 0;
  virtual double& state(std::size_t k) = 0;

  /// The values of one row have changed, but not its pattern.
  virtual void reread(int /*row*/) {}

 protected:
  MessageState(const Rows& rows, const Halo& halo, int first_row)
      : rows_{&rows}, halo_{&halo}, first_row_{first_row} {}

  /// An entry's column, numbered across all actors.
  [[nodiscard]] int column_at(Offset entry) const {
    return global_column(*rows_, *halo_, first_row_, rows_->columns[entry]);
  }
  [[nodiscard]] double residual_weight(int row) const {
    return rows_->residual_weights.empty() ? 0 : rows_->residual_weights[row];
  }

  const Rows* rows_;
  const Halo* halo_;
  int first_row_;
  const v1::Solve* solve_ = nullptr;
  const double* b_ = nullptr;
};

/// Messages between single variables or, if `block_size` is above 1, between points of so many rows.
std::unique_ptr<MessageState> make_message_state(const Rows& rows, const Halo& halo, int first_row,
                                                 int block_size);

/// GaBP between points of `size` rows each, whose precisions are small matrices.
std::unique_ptr<MessageState> point_beliefs(const Rows& rows, const Halo& halo, int first_row, int size);

}  // namespace gabp::nodes
