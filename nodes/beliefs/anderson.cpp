#include "nodes/beliefs/anderson.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

// Sweeps without a smaller change after which plain sweeps take over.
constexpr std::int64_t patience = 30;
// A difference this close to the span of newer ones adds only noise.
constexpr double least_independence = 1e-12;

}  // namespace

Anderson::Anderson(MessageState& graph)
    : graph_{&graph}, input_(graph.state_size(), 0.0), result_(input_), change_(input_) {
  result_steps_.fill(input_);
  change_steps_.fill(input_);
}

void Anderson::record(std::span<double> sums) {
  const auto newest = ++sweeps_ % depth;
  for (std::size_t k = 0; k < input_.size(); ++k) {
    const double result = graph_->state(k);
    const double change = result - input_[k];
    if (sweeps_ > 1) {
      result_steps_[newest][k] = result - result_[k];
      change_steps_[newest][k] = change - change_[k];
    }
    result_[k] = result;
    change_[k] = change;
  }
  for (int step = 0; step < depth; ++step) {
    sums[step] = dot(change_steps_[newest], change_steps_[step]);
    sums[depth + step] = dot(change_, change_steps_[step]);
  }
  sums[sum_count - 1] = dot(change_, change_);
}

// Elimination on the normal equations, newest difference first.
std::array<double, Anderson::depth> Anderson::weights(std::span<const double> products) const {
  auto matrix = gram_;
  std::array<double, depth> weights{};
  std::copy_n(products.begin(), depth, weights.begin());
  std::array<bool, depth> used{};
  for (int age = 0; age < depth; ++age) {
    const auto pivot = (sweeps_ + depth - age) % depth;
    used[pivot] = matrix[pivot][pivot] > least_independence * gram_[pivot][pivot];
    for (int row = 0; used[pivot] && row < depth; ++row) {
      if (row == pivot) continue;
      const double factor = matrix[row][pivot] / matrix[pivot][pivot];
      for (int column = 0; column < depth; ++column) matrix[row][column] -= factor * matrix[pivot][column];
      weights[row] -= factor * weights[pivot];
    }
  }
  for (int step = 0; step < depth; ++step)
    weights[step] = used[step] ? weights[step] / matrix[step][step] : 0;
  return weights;
}

void Anderson::mix(std::span<const double> totals) {
  const auto newest = sweeps_ % depth;
  for (int step = 0; step < depth; ++step) gram_[newest][step] = gram_[step][newest] = totals[step];
  if (sweeps_ <= 2 || totals[sum_count - 1] < best_change_) {
    best_change_ = totals[sum_count - 1];
    best_sweep_ = sweeps_;
  }
  const auto mixture = weights(totals.subspan(depth));
  given_up_ = given_up_ || sweeps_ - best_sweep_ > patience ||
              !std::isfinite(std::accumulate(mixture.begin(), mixture.end(), 0.0));
  if (given_up_) return;
  for (std::size_t k = 0; k < input_.size(); ++k) {
    input_[k] = result_[k];
    for (int step = 0; step < depth; ++step) input_[k] -= mixture[step] * result_steps_[step][k];
    graph_->state(k) = input_[k];
  }
}

}  // namespace gabp::nodes
