#include "nodes/peer/search_space.hpp"

#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

constexpr std::size_t most_bytes = 128 << 20;
// With so few, a restart that keeps the last move still makes conjugate gradients.
constexpr int least_directions = 4;

}  // namespace

bool SearchSpace::allows(const wire::Step& step) const {
  return (step.coefficients().empty() || step.coefficients_size() == size()) &&
         (!step.extend() || step.restart() || size() < most_directions);
}

bool SearchSpace::full() const {
  return size() >= least_directions && 3 * sizeof(double) * residual_.size() * size() >= most_bytes;
}

void SearchSpace::move(const wire::Step& step, Estimate& estimate) {
  const Values zero(estimate.x.size(), 0.0);
  residual_.resize(zero.size());
  Direction move{zero, zero, zero};
  for (int k = 0; k < step.coefficients_size(); ++k) {
    for (const auto part : {&Direction::load, &Direction::x, &Direction::product})
      add_multiple(move.*part, step.coefficients(k), directions_[k].*part);
  }
  add_multiple(estimate.load, 1, move.load);
  add_multiple(estimate.x, 1, move.x);
  add_multiple(residual_, -1, move.product);
  if (!step.restart()) return;
  directions_.clear();
  if (!step.coefficients().empty()) directions_.push_back(std::move(move));
}

const Values& SearchSpace::extend(const Respond& respond) {
  const Values zero(residual_.size(), 0.0);
  Values x = all_finite(residual_) ? respond(residual_) : zero;
  const bool finite = all_finite(residual_) && all_finite(x);
  directions_.push_back(finite ? Direction{residual_, std::move(x), residual_} : Direction{zero, zero, zero});
  return directions_.back().x;
}

void SearchSpace::measure(Values residual, const Values* neighbours_load, wire::Iteration iteration,
                          wire::Measures& measures) {
  residual_ = std::move(residual);
  if (neighbours_load != nullptr) add_multiple(directions_.back().product, -1, *neighbours_load);
  const auto test = iteration == wire::ITERATION_CG ? &Direction::x : &Direction::load;
  for (const Direction& direction : directions_) {
    measures.add_right(dot(direction.*test, residual_));
    if (neighbours_load == nullptr) continue;
    measures.add_row(dot(directions_.back().*test, direction.product));
    measures.add_column(dot(direction.*test, directions_.back().product));
  }
}

}  // namespace gabp::nodes
