#include <fmt/core.h>

#include <gabp/solver.hpp>

#include "runtime/coordinator/coordinator.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp {

using namespace runtime;

Solver::Solver(const Matrix& a, Options options)
    : coordinator_{new Coordinator{a, checked(std::move(options))}} {}

Solver::Solver(Source a, Options options) : Solver{detail::entries_of(std::move(a)), std::move(options)} {}

Solver::Solver(const std::shared_ptr<detail::EntrySource>& a, Options options)
    : coordinator_{new Coordinator{a, checked(std::move(options))}} {}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

// An inherited one would wait for its parent's threads, and end its parent's workers.
void Solver::Release::operator()(Coordinator* coordinator) const {
  if (!coordinator->birthplace.inherited()) delete coordinator;
}

Solver::Coordinator& Solver::coordinator() {
  if (coordinator_->birthplace.inherited()) coordinator_.reset(coordinator_->successor().release());
  return *coordinator_;
}

detail::Snapshot Solver::snapshot() const {
  const Marginalized::Folded now = coordinator_->changes.folded();
  return {now.a, {now.b.begin(), now.b.end()}, coordinator_->answer.defect.tolerance()};
}

void Solver::remember(std::span<const double> b, double tolerance) {
  coordinator().remember(b, tolerance);
}

Result Solver::solve(std::span<const double> b, std::span<const double> guess) {
  return solve(b, Transpose::none, guess);
}

Result Solver::solve(std::span<const double> b, std::span<const double> guess, double tolerance) {
  return solve(b, Transpose::none, guess, tolerance);
}

Result Solver::solve(std::span<const double> b, Transpose transpose, std::span<const double> guess,
                     std::optional<double> tolerance) {
  Coordinator& parts = coordinator();
  return parts.solve(b, transpose != Transpose::none, guess, tolerance.value_or(parts.options.tolerance));
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides) {
  return solve_block(right_sides, Transpose::none);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides,
                                        double tolerance) {
  return solve_block(right_sides, Transpose::none, tolerance);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides,
                                        Transpose transpose, std::optional<double> tolerance) {
  Coordinator& parts = coordinator();
  const std::vector<std::span<const double>> sides(right_sides.begin(), right_sides.end());
  return parts.solve_block(sides, transpose != Transpose::none, tolerance.value_or(parts.options.tolerance));
}

std::vector<double> Solver::precondition(std::span<const double> residual, Transpose transpose) {
  const Vector step = coordinator().precondition(residual, transpose != Transpose::none);
  return {step.begin(), step.end()};
}

void Solver::set_b(Index row, double value) {
  coordinator().checked_changes().set_b(row, value);
}

void Solver::set_a(Index row, Index column, double value) {
  coordinator().checked_changes().set_a(row, column, value);
}

void Solver::add_a(std::span<const Index> rows, std::span<const Index> columns,
                   std::span<const double> values) {
  coordinator().checked_changes().add_a(rows, columns, values);
}

void Solver::add_b(std::span<const Index> rows, std::span<const double> values) {
  coordinator().checked_changes().add_b(rows, values);
}

Index Solver::add_variables(Index count) {
  return coordinator().checked_changes().add_variables(count);
}

void Solver::marginalize(std::span<const Index> rows) {
  coordinator().checked_changes().marginalize(rows);
}

void Solver::set_matrix(const Matrix& a) {
  Changes& changes = coordinator().checked_changes();
  check_same_shape(a, changes.shape().rows, changes.shape().columns);
  changes.drop_hidden();
  coordinator().selector.set_matrix(a);
  coordinator().answer.solved = false;
}

Report Solver::update() {
  return coordinator().update();
}

std::span<const double> Solver::solution() const {
  return coordinator_->changes.solution();
}

Variances Solver::variances(const VarianceOptions& options) {
  Changes& changes = coordinator().changes;
  check_variances(changes.shape(), options);
  if (options.of) changes.drop_hidden();
  Inference& inference = coordinator().begin_inference(Inference::is_local(options));
  VarianceOptions wanted = options;
  wanted.rows = changes.rows_of(options.rows);
  return inference.variances(wanted);
}

JointCovariance Solver::joint_covariance(std::span<const Index> rows) {
  check_variances(coordinator().changes.shape(), {.rows = {rows.begin(), rows.end()}}, "--joint-covariance");
  Inference& inference = coordinator().begin_inference(true);
  return inference.joint_covariance(coordinator().changes.rows_of(rows));
}

Covariances Solver::covariances() {
  check_variances(coordinator().changes.shape(), {}, "--covariances");
  return coordinator().begin_inference().covariances(std::nullopt);
}

Covariances Solver::covariances(const Matrix& pattern) {
  const Shape shape = coordinator().changes.shape();
  check_variances(shape, {}, "--covariances");
  if (pattern.rows() != shape.columns || pattern.columns() != shape.columns) {
    throw InputError{
        fmt::format("the pattern is {} by {}, but needs a row and a column for each of the {} unknowns",
                    pattern.rows(), pattern.columns(), shape.columns)};
  }
  return coordinator().begin_inference().covariances(pattern);
}

Samples Solver::sample(int count, std::uint64_t seed) {
  check_variances(coordinator().changes.shape(), {}, "--samples");
  if (count < 0) throw InputError{fmt::format("the count is {}, but must be at least 0", count)};
  return coordinator().begin_inference().sample(count, seed);
}

LogDeterminant Solver::log_determinant() {
  return log_determinant({});
}

LogDeterminant Solver::log_determinant(const DeterminantOptions& options) {
  check_determinant(coordinator().changes.shape(), options);
  return coordinator().begin_inference().log_determinant(options);
}

Inertia Solver::inertia() {
  coordinator().changes.shape().require_plain("--inertia");
  return coordinator().begin_inference().inertia();
}

}  // namespace gabp
