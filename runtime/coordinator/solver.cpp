#include <fmt/core.h>

#include <gabp/solver.hpp>

#include "runtime/coordinator/coordinator.hpp"
#include "runtime/inverse/columns.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp {

using namespace runtime;

namespace {

// Right-hand sides that share one pass over the factor: more gain little, and each takes room for every
// variable.
constexpr std::size_t block_width = 32;

}  // namespace

Solver::Solver(const Matrix& a, Options options) {
  validate(options);
  coordinator_ = std::make_unique<Coordinator>(a, std::move(options));
}

Solver::Solver(Source a, Options options) : Solver{detail::entries_of(std::move(a)), std::move(options)} {}

Solver::Solver(const std::shared_ptr<detail::EntrySource>& a, Options options) {
  validate(options);
  coordinator_ = std::make_unique<Coordinator>(a, std::move(options));
}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

Result Solver::solve(std::span<const double> b, std::span<const double> guess) {
  return solve(b, guess, coordinator_->options.tolerance);
}

Result Solver::solve(std::span<const double> b, std::span<const double> guess, double tolerance) {
  coordinator_->changes.drop_hidden();
  Report report = coordinator_->begin_report();
  check_tolerance(tolerance);
  coordinator_->answer.check(b, guess);
  coordinator_->answer.defect.set_tolerance(tolerance);
  return coordinator_->solve(std::move(report), b, guess);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides) {
  return solve_block(right_sides, coordinator_->options.tolerance);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides,
                                        double tolerance) {
  check_tolerance(tolerance);
  coordinator_->changes.drop_hidden();
  Selector& selector = coordinator_->selector;
  const std::vector<std::span<const double>> sides(right_sides.begin(), right_sides.end());
  for (const std::span<const double> b : sides) coordinator_->answer.check(b, {});
  if (!sides.empty()) coordinator_->answer.defect.set_tolerance(tolerance);
  std::vector<Result> results;
  results.reserve(sides.size());
  while (results.size() < sides.size()) {
    Report report = coordinator_->begin_report();
    const auto block =
        std::span{sides}.subspan(results.size(), std::min(block_width, sides.size() - results.size()));
    std::vector<Vector> found;
    if (selector.factored() && !coordinator_->model.system.changed()) {
      with_inverse(selector, coordinator_->answer, report, [&](Inverse& inverse) {
        if (!is_regular(inverse)) return;
        const Effort one_pass{.width = static_cast<int>(block.size())};
        found = columns_of(inverse.apply(side_by_side(block), one_pass).x, block.size());
      });
    }
    found.resize(std::max<std::size_t>(found.size(), 1));
    // The first report has the set-up and the block's substitution.
    results.push_back(coordinator_->solve(std::move(report), block[0], {}, std::move(found[0])));
    for (std::size_t k = 1; k < found.size(); ++k)
      results.push_back(coordinator_->solve(coordinator_->begin_report(), block[k], {}, std::move(found[k])));
  }
  return results;
}

void Solver::set_b(Index row, double value) {
  coordinator_->checked_changes().set_b(row, value);
}

void Solver::set_a(Index row, Index column, double value) {
  coordinator_->checked_changes().set_a(row, column, value);
}

void Solver::add_a(std::span<const Index> rows, std::span<const Index> columns,
                   std::span<const double> values) {
  coordinator_->checked_changes().add_a(rows, columns, values);
}

void Solver::add_b(std::span<const Index> rows, std::span<const double> values) {
  coordinator_->checked_changes().add_b(rows, values);
}

Index Solver::add_variables(Index count) {
  return coordinator_->checked_changes().add_variables(count);
}

void Solver::marginalize(std::span<const Index> rows) {
  coordinator_->checked_changes().marginalize(rows);
}

void Solver::set_matrix(const Matrix& a) {
  Changes& changes = coordinator_->checked_changes();
  check_same_shape(a, changes.shape().rows, changes.shape().columns);
  changes.drop_hidden();
  coordinator_->selector.set_matrix(a);
  coordinator_->answer.solved = false;
}

Report Solver::update() {
  Changes& changes = coordinator_->checked_changes();
  Report report = coordinator_->begin_report();
  changes.update(report);
  coordinator_->end_report(report);
  return report;
}

std::span<const double> Solver::solution() const {
  return coordinator_->changes.solution();
}

Variances Solver::variances(const VarianceOptions& options) {
  Changes& changes = coordinator_->changes;
  check_variances(changes.shape(), options);
  if (options.of) changes.drop_hidden();
  Inference& inference = coordinator_->begin_inference(Inference::is_local(options));
  VarianceOptions wanted = options;
  wanted.rows = changes.rows_of(options.rows);
  return inference.variances(wanted);
}

JointCovariance Solver::joint_covariance(std::span<const Index> rows) {
  check_variances(coordinator_->changes.shape(), {.rows = {rows.begin(), rows.end()}}, "--joint-covariance");
  Inference& inference = coordinator_->begin_inference(true);
  return inference.joint_covariance(coordinator_->changes.rows_of(rows));
}

Covariances Solver::covariances() {
  check_variances(coordinator_->changes.shape(), {}, "--covariances");
  return coordinator_->begin_inference().covariances(std::nullopt);
}

Covariances Solver::covariances(const Matrix& pattern) {
  const Shape shape = coordinator_->changes.shape();
  check_variances(shape, {}, "--covariances");
  if (pattern.rows() != shape.columns || pattern.columns() != shape.columns) {
    throw InputError{
        fmt::format("the pattern is {} by {}, but needs a row and a column for each of the {} unknowns",
                    pattern.rows(), pattern.columns(), shape.columns)};
  }
  return coordinator_->begin_inference().covariances(pattern);
}

Samples Solver::sample(int count, std::uint64_t seed) {
  check_variances(coordinator_->changes.shape(), {}, "--samples");
  if (count < 0) throw InputError{fmt::format("the count is {}, but must be at least 0", count)};
  return coordinator_->begin_inference().sample(count, seed);
}

LogDeterminant Solver::log_determinant() {
  return log_determinant({});
}

LogDeterminant Solver::log_determinant(const DeterminantOptions& options) {
  check_determinant(coordinator_->changes.shape(), options);
  return coordinator_->begin_inference().log_determinant(options);
}

Inertia Solver::inertia() {
  coordinator_->changes.shape().require_plain("--inertia");
  return coordinator_->begin_inference().inertia();
}

}  // namespace gabp
