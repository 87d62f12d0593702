#include <fmt/core.h>

#include <gabp/solver.hpp>

#include "runtime/coordinator/coordinator.hpp"
#include "runtime/coordinator/inference.hpp"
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
  coordinator_->require_changeable();
  coordinator_->live.set_b(row, value);
}

void Solver::set_a(Index row, Index column, double value) {
  coordinator_->require_changeable();
  coordinator_->live.set_a(row, column, value);
}

void Solver::set_matrix(const Matrix& a) {
  coordinator_->require_changeable();
  coordinator_->selector.set_matrix(a);
  coordinator_->answer.solved = false;
}

Report Solver::update() {
  coordinator_->require_changeable();
  Report report = coordinator_->begin_report();
  coordinator_->live.update(report);
  coordinator_->end_report(report);
  return report;
}

std::span<const double> Solver::solution() const {
  return coordinator_->answer.x;
}

Variances Solver::variances(const VarianceOptions& options) {
  check_variances(coordinator_->model.system.shape(), options);
  return find_variances(coordinator_->begin_inference(), options);
}

JointCovariance Solver::joint_covariance(std::span<const Index> rows) {
  check_variances(coordinator_->model.system.shape(), {.rows = {rows.begin(), rows.end()}});
  return find_joint_covariance(coordinator_->begin_inference(), rows);
}

Covariances Solver::covariances() {
  coordinator_->model.system.shape().require_plain("--covariances");
  Selector& selector = coordinator_->begin_inference();
  return find_covariances(selector, coordinator_->model.system.matrix());
}

Covariances Solver::covariances(const Matrix& pattern) {
  const Shape shape = coordinator_->model.system.shape();
  shape.require_plain("--covariances");
  if (pattern.rows() != shape.rows || pattern.columns() != shape.columns) {
    throw InputError{fmt::format("the pattern is {} by {}, but A is {} by {}", pattern.rows(),
                                 pattern.columns(), shape.rows, shape.columns)};
  }
  return find_covariances(coordinator_->begin_inference(), pattern);
}

LogDeterminant Solver::log_determinant() {
  coordinator_->model.system.shape().require_plain("--log-determinant");
  return find_log_determinant(coordinator_->begin_inference());
}

}  // namespace gabp
