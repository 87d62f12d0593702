#pragma once

#include <span>

#include "gabp/v1/control.pb.h"
#include "nodes/beliefs/agenda.hpp"
#include "nodes/beliefs/tracer.hpp"
#include "nodes/rows/residual.hpp"

namespace gabp::nodes {

/// An actor's variables, with the latest message each way on every edge. This is all that running free needs.
/// A variable is one row, or a point of several; an agenda names it by its first.
class Variables {
 public:
  virtual ~Variables() = default;

  [[nodiscard]] virtual int row_count() const = 0;
  /// The neighbours' rows that the own rows refer to.
  [[nodiscard]] virtual int ghost_count() const = 0;
  /// The neighbouring actors are counted from 0, in order.
  [[nodiscard]] virtual int neighbour_count() const = 0;
  [[nodiscard]] virtual int actor_of(int neighbour) const = 0;
  /// Throws `ProtocolError` for an actor that is no neighbour.
  [[nodiscard]] virtual int neighbour_of(int actor) const = 0;

  /// Forgets all messages. Both arguments must outlive the run.
  virtual void reset(const v1::Solve& solve, std::span<const double> b) = 0;
  /// The same after a local update, in which only the variables that its agenda woke have had messages.
  virtual void forget(Agenda& agenda) = 0;
  [[nodiscard]] bool met_zero_pivot() const { return zero_pivot_; }

  /// Updates the variables that are awake, in order. Each message that has moved wakes an own variable, or
  /// is owed to a neighbour. Returns the rows updated. The tracer may be null.
  virtual int update(Agenda& agenda, Thresholds thresholds, Tracer* tracer) = 0;
  /// In broadcast form, `update` only notes that a neighbour is owed a message. This renews it, as it leaves.
  virtual void announce(int /*neighbour*/, Agenda& /*agenda*/, Tracer* /*tracer*/) {}
  /// Writes the precisions and potentials that cross to one neighbour.
  virtual void encode(int neighbour, v1::Beliefs& message) const = 0;
  /// Reads a neighbour's, and wakes the variables for which they are news.
  virtual void absorb(int neighbour, const v1::Beliefs& message, Agenda& agenda) = 0;

  /// The rows of one variable.
  [[nodiscard]] virtual int variable_size() const { return 1; }
  /// Writes what the run reports for each row of the variable that begins at `row`: its mean, or its
  /// variance.
  virtual void estimate(int row, double* values) const = 0;
  virtual void estimate_all(double* values) const {
    for (int row = 0; row < row_count(); row += variable_size()) estimate(row, values + row);
  }

  // In these three, x has the own rows and then the ghosts.
  /// Writes and reads the values that cross between this actor and one neighbour.
  virtual void encode_means(int neighbour, const double* x, v1::Beliefs& message) const = 0;
  virtual void decode_means(int neighbour, std::span<const double> means, double* x) const = 0;
  /// This actor's share of the norms of b - A x.
  [[nodiscard]] virtual Norms residual(const double* x) const = 0;

 protected:
  bool zero_pivot_ = false;
};

}  // namespace gabp::nodes
