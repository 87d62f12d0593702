#include <gabp/solver.hpp>

#include "runtime/coordinator/coordinator.hpp"
#include "runtime/coordinator/validation.hpp"

namespace gabp {

Solver::Solver(const Matrix& a, Options options) {
  runtime::validate(options);
  coordinator_ = std::make_unique<Coordinator>(a, std::move(options));
}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

Result Solver::solve(std::span<const double> b, std::span<const double> guess) {
  Result result{coordinator_->solve(b, guess)};
  const runtime::Stopwatch copying;
  result.x = coordinator_->copy_of_solution();
  result.solve_seconds += copying.seconds();
  return result;
}

void Solver::set_b(Index row, double value) {
  coordinator_->set_b(row, value);
}

void Solver::set_a(Index row, Index column, double value) {
  coordinator_->set_a(row, column, value);
}

Report Solver::update() {
  return coordinator_->update();
}

std::span<const double> Solver::solution() const {
  return coordinator_->solution();
}

Variances Solver::variances(const VarianceOptions& options) {
  return coordinator_->variances(options);
}

}  // namespace gabp
