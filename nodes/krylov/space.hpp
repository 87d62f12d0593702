#pragma once

#include <array>

#include "nodes/formats/vectors.hpp"
#include "nodes/precondition/eisenstat.hpp"
#include "nodes/program/program.hpp"

namespace gabp::nodes {

/// All that a Krylov method sees: vectors spread over the actors, A with its preconditioner, and sums. Each
/// step is as large as a method allows, so that a space can fuse its passes over memory. Sums that the steps
/// yield are this actor's shares.
template <class Real>
class Space : public Program {
 public:
  using Vector = Buffer<Real>;

  [[nodiscard]] Vector zeros() const { return Vector(slots_.vector_size, 0); }
  [[nodiscard]] Vectors<Real> vectors() const { return {slots_.slices}; }
  Task allreduce(std::span<double> values) { return context_->allreduce(values); }

  /// z = M^-1 p, and q = A z.
  virtual Task apply(Vector& p, Vector& z, Vector& q) = 0;
  /// A residual's norms, given its plain square.
  [[nodiscard]] virtual Norms norms_of(const Vector& r, double square) const = 0;

  // CG's three steps. Only x and p mean the same in every space.
  /// z = M^-1 r; `products` becomes z . r and z . q, over all actors.
  virtual Task precondition(CgVectors<Real> v, std::array<double, 2>& products) = 0;
  /// x += alpha p, p = z + beta p, and q = A p; `curvature` becomes p . q.
  virtual Task update_direction(CgVectors<Real> v, double alpha, double beta, double& curvature) = 0;
  /// r -= alpha q.
  virtual Norms update_residual(CgVectors<Real> v, double alpha) = 0;

  /// Ends an iteration. Where the recurrence for r has used up its precision, a replacement then falls due.
  virtual Task check(ConvergenceMonitor& monitor, Norms norms) { return monitor.check(norms); }
  [[nodiscard]] bool replacement_due() const { return replacement_due_; }
  /// Takes x, which must be up to date, into the space's keeping and zeroes it; r becomes the true residual.
  virtual Task replace_residual(ConvergenceMonitor& /*monitor*/, Vector& /*x*/, Vector& /*r*/) { co_return; }
  /// Call it once before each iteration.
  void checkpoint_if_due(const ConvergenceMonitor& monitor) {
    if (monitor.checkpoint_due()) send_estimate(true, current_estimate());
  }
  void hand_over() final { send_estimate(false, current_estimate()); }

  /// Set by a method that keeps its latest steps apart from x.
  std::function<void(Vector& x)> add_pending_steps;

 protected:
  explicit Space(Context& context) : context_{&context} {}

  /// Call it before a solve first waits.
  void begin_solve(Vector& x) {
    x_ = &x;
    add_pending_steps = nullptr;
  }

  /// x with all that the run has gained, whatever step it has reached.
  virtual Vector current_estimate() {
    Vector estimate = *x_;
    if (add_pending_steps) add_pending_steps(estimate);
    return estimate;
  }
  virtual void send_estimate(bool checkpoint, const Vector& x) const = 0;

  Context* context_;
  Slots slots_;
  /// That of the solve in hand.
  Vector* x_ = nullptr;
  bool replacement_due_ = false;
};

/// A Krylov method: from x = 0 and its residual r, until the monitor ends it.
template <class Real>
using KrylovMethod = Task (*)(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r,
                              Buffer<Real>& x);

template <class Real>
Task cg(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x);
template <class Real>
Task bicgstab(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x);
template <class Real>
Task gcr(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x);
/// Only x = M^-1 r.
template <class Real>
Task one_pass(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x);

/// Applies another function of A than its inverse, by the Lanczos process. The space must have no
/// preconditioner.
Task lanczos(Space<double>& space, ConvergenceMonitor& monitor, Buffer<double>& r, Buffer<double>& x);

/// A Krylov method with a product and a preconditioner that are separate steps.
std::unique_ptr<Program> preconditioned_space(Context& context, Rows& rows);
/// A Krylov method whose product and preconditioner are one step, by Eisenstat's trick.
std::unique_ptr<Program> eisenstat_space(Context& context, Rows& rows);

}  // namespace gabp::nodes
