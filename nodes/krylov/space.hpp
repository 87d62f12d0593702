#pragma once

#include <memory>
#include <span>

#include "nodes/kernels/finest_rows.hpp"
#include "nodes/kernels/vectors.hpp"
#include "nodes/krylov/preconditioner.hpp"
#include "nodes/live/edits.hpp"
#include "nodes/messaging/referee.hpp"

namespace gabp::nodes {

using Vector = Buffer<double>;

/// All that a Krylov method sees: vectors spread over the actors, A, a preconditioner, and sums.
class Space {
 public:
  Space(Context& context, const Rows& rows, const Halo& halo);

  /// The rows shed their entries, which `matrix()` then has.
  Task set_up(Rows& rows, const Halo& halo);
  /// Adds changed entries to the operator; the preconditioner stays as it was set up.
  void include(const Edits& edits);
  void begin(const v1::Solve& solve);
  void end(v1::Outcome outcome);

  [[nodiscard]] const FinestRows& matrix() const { return matrix_; }
  [[nodiscard]] Vector zeros() const { return Vector(matrix_.slices.vector_size(), 0.0); }
  [[nodiscard]] Vector from_rows(std::span<const double> by_row) const;
  [[nodiscard]] Vectors<double> vectors() const { return {matrix_.slices.count}; }
  [[nodiscard]] int levels() const { return preconditioner_ ? preconditioner_->levels() : 1; }

  /// y = A x; `energy` becomes this actor's share of x . y.
  Task multiply(Vector& x, Vector& y, double& energy);
  Task precondition(const Vector& r, Vector& z);
  Task add_up(std::span<double> values) { return context_->add_up(values); }

  /// This actor's share of a residual's norms, given that of its plain square.
  [[nodiscard]] Norms norms_of(const Vector& r, double square) const;
  void send_estimate(bool checkpoint, const Vector& x) const;

 private:
  /// Changed entries, as a small matrix of their own over the rows that they touch.
  struct Changes {
    struct Entry {
      int slot;
      int column;
      double value;
    };
    std::vector<Entry> own;
    std::vector<Entry> foreign;
    Halo halo;
    Vector ghosts;
  };

  Task multiply_once(Vector& x, Vector& y, double& energy);

  Context* context_;
  FinestRows matrix_;
  Vector weights_;
  Vector guards_;
  std::unique_ptr<Preconditioner> preconditioner_;
  Changes changes_;
  /// The rows hold K = [l I, S'; S, -l I], and the operator is K K, whose blocks are S'S + l l I and S S' + l
  /// l I.
  bool normal_;
  bool scale_by_diagonal_ = false;
  Vector normal_scale_;
  Vector halfway_;
};

/// A Krylov method: from x = 0, until the referee ends it. It may overwrite r, which starts as b.
using KrylovMethod = Task (*)(Space& space, const v1::Solve& solve, Referee& referee, Vector& r, Vector& x);

Task conjugate_gradients(Space& space, const v1::Solve& solve, Referee& referee, Vector& r, Vector& x);
Task bicgstab(Space& space, const v1::Solve& solve, Referee& referee, Vector& r, Vector& x);
Task gcr(Space& space, const v1::Solve& solve, Referee& referee, Vector& r, Vector& x);

}  // namespace gabp::nodes
