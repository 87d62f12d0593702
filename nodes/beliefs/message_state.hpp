#pragma once

#include <gabp/v1/control.pb.h>
#include <gabp/v1/nodes.pb.h>

#include <memory>
#include <span>

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// The latest message each way on every edge of an actor's part of the graph, as a schedule sees them.
class MessageState {
 public:
  virtual ~MessageState() = default;

  /// Forgets all messages. Both arguments must outlive the run.
  virtual void reset(const v1::Solve& solve, std::span<const double> b) = 0;
  /// Updates every variable in order, and delivers the messages between own ones as the schedule says.
  virtual void sweep() = 0;
  [[nodiscard]] bool met_zero_pivot() const { return zero_pivot_; }

  /// Writes and reads the precisions and potentials that cross to one neighbour.
  virtual void encode(int neighbour, v1::Beliefs& message) const = 0;
  virtual void apply(int neighbour, const v1::Beliefs& message) = 0;
  /// The entries of the own rows whose columns are that neighbour's.
  [[nodiscard]] virtual std::size_t entries_for(int neighbour) const = 0;

  /// What the run reports for each row: its mean, or its variance.
  virtual void estimate_all(double* values) const = 0;
  /// Adds the incoming messages, where they are single numbers.
  virtual void add_to(v1::Trace& /*trace*/, int /*first_row*/) const {}

  /// The numbers that the next sweep depends on linearly, for an accelerator to mix.
  [[nodiscard]] virtual std::size_t state_size() const = 0;
  virtual double& state(std::size_t k) = 0;

 protected:
  bool zero_pivot_ = false;
};

/// GaBP between points of `size` rows each, whose precisions are small matrices. The localized rows and
/// their halo must outlive it.
std::unique_ptr<MessageState> point_beliefs(const Rows& rows, const Halo& halo, int first_row, int size);

}  // namespace gabp::nodes
