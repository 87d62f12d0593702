#include <gabp/solver.hpp>

#include "runtime/coordinator/coordinator.hpp"
#include "runtime/coordinator/inference.hpp"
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
  return solve(b, guess, coordinator_->setup.options.tolerance);
}

Result Solver::solve(std::span<const double> b, std::span<const double> guess, double tolerance) {
  Report report = coordinator_->begin_report();
  check_tolerance(tolerance);
  coordinator_->answer.check(b, guess);
  coordinator_->answer.defect.set_tolerance(tolerance);
  return coordinator_->solve(std::move(report), b, guess);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides) {
  return solve_block(right_sides, coordinator_->setup.options.tolerance);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides,
                                        double tolerance) {
  check_tolerance(tolerance);
  ActiveSetup& setup = coordinator_->setup;
  const std::vector<std::span<const double>> sides(right_sides.begin(), right_sides.end());
  for (const std::span<const double> b : sides) coordinator_->answer.check(b, {});
  if (!sides.empty()) coordinator_->answer.defect.set_tolerance(tolerance);
  std::vector<Result> results;
  while (results.size() < sides.size()) {
    Report report = coordinator_->begin_report();
    const auto block =
        std::span{sides}.subspan(results.size(), std::min(block_width, sides.size() - results.size()));
    std::vector<Solution> found(1);
    if (setup.eliminating() && !setup.system.changed())
      with_attempt(setup, coordinator_->answer, report, [&] { found = setup.factor->solve(block); });
    for (std::size_t k = 0; k < found.size(); ++k)
      results.push_back(coordinator_->solve(k == 0 ? report : coordinator_->begin_report(), block[k], {},
                                            std::move(found[k])));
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
  coordinator_->setup.set_matrix(a);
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
  check_variances(coordinator_->setup.system.shape(), options);
  return find_variances(coordinator_->begin_inference(), options);
}

Covariances Solver::covariances() {
  coordinator_->setup.system.shape().require_plain("--covariances");
  return find_covariances(coordinator_->begin_inference());
}

LogDeterminant Solver::log_determinant() {
  coordinator_->setup.system.shape().require_plain("--log-determinant");
  return find_log_determinant(coordinator_->begin_inference());
}

}  // namespace gabp
