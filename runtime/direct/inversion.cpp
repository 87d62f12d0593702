// The members of `Elimination` that tell what else than x its factor knows.

#include <numeric>

#include "nodes/support/normals.hpp"
#include "runtime/direct/elimination.hpp"

namespace gabp::runtime {
namespace {

// After edits, the inverse's error is measured again once the smallest pivot has fallen by this factor.
constexpr double tolerable_fall = 2;

bool is_odd(const nodes::Buffer<Index>& permutation) {
  std::vector<bool> seen(permutation.size());
  bool odd = false;
  for (Index start = 0; start < std::ssize(permutation); ++start) {
    for (Index k = start; !seen[k]; k = permutation[k]) {
      seen[k] = true;
      odd = odd != (k != start);
    }
  }
  return odd;
}

}  // namespace

void Elimination::prepare_inverse() {
  factor_->stop_splitting();
  prepare();
  if (measured_ && edited_since_measured_) {
    // The checks take passes over the whole factor, which one edit after another must be spared.
    if (regular_ && tolerable_fall * smallest_pivot() >= measured_->second) return;
    measured_.reset();
  }
  // Nothing refines the inverse, so the normal equations must not lose many digits.
  while (smallest_pivot() < nodes::suspect_pivot && climb(Symptom::squared_condition)) prepare();
  check_rank();
}

void Elimination::prepare_symmetric() {
  if (system_->plain() && (augmented() || !factor_->matrix().symmetric())) {
    needs_symmetry_ = true;
    load(*system_);
  }
  prepare_inverse();
}

std::optional<Inertia> Elimination::inertia() {
  if (doubt_of_rank() >= 1) return std::nullopt;
  // A ground has taken the place of a null pivot, and is positive.
  Inertia counts{0, factor_->determinant().negative_count(), nullity(), Status::converged};
  counts.positive = unknowns() - counts.negative - counts.zero;
  if (factor_->matrix().scales().rows.front() < 0) std::swap(counts.positive, counts.negative);
  return counts;
}

double Elimination::inverse_error() {
  if (!measured_) {
    const auto [b, x] = probe(unknowns(), 0);
    Vector step = precise_residual(factor_->matrix(), context_.deployment.engine(), b, x).values;
    factor_->substitute(v1::Substitute::PASS_SOLVE, step);
    measured_.emplace(
        largest_in(std::span{step}.first(unknowns())) / largest_in(std::span{x}.first(unknowns())),
        smallest_pivot());
    edited_since_measured_ = false;
  }
  const double of_factor = measured_->first * (edited_since_measured_ ? tolerable_fall : 1);
  return std::min(1.0, std::max(of_factor, shortened_ ? doubt_of_shortening_ : 0));
}

std::vector<double> Elimination::inverse_entries(std::vector<Place> wanted) {
  std::vector<double> scales(wanted.size());
  const double unit = unit_of_factor();
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const ScaledMatrix& scaled = factor_->matrix();
    auto& [row, column] = wanted[k];
    scales[k] = (unit * scaled.scales().columns[row]) * (unit * scaled.scales().rows[column]);
    column = scaled.pattern().row_of(column);
  }
  factor_->include(wanted);
  std::vector<double> found = factor_->inverse_entries(wanted);
  std::transform(found.begin(), found.end(), scales.begin(), found.begin(), std::multiplies{});
  if (edited_since_measured_) measured_.reset();
  return found;
}

std::vector<double> Elimination::solve_sparse(std::span<const SparseSolve> solves) {
  std::vector<double> found = factor_->solve_sparse(solves, unit_of_factor());
  if (!edited_since_measured_) return found;
  const Scales& scales = factor_->matrix().scales();
  auto value = found.begin();
  for (const auto& [rows, values, wanted] : solves) {
    double size = 0;
    for (std::size_t k = 0; k < rows.size(); ++k)
      size = std::max(size, std::abs(values[k] * scales.rows[rows[k]]));
    for (const Index unknown : wanted) {
      if (!(std::abs(*value++) / scales.columns[unknown] < suspect_growth * size)) measured_.reset();
    }
  }
  return found;
}

bool Elimination::prefers_inversion(std::span<const SparseSolve> solves, std::vector<Place> wanted,
                                    double& spent) {
  // Each is counted only as far as the other makes necessary.
  double inversion = factor_->work_of_inversion(wanted.size());
  double passes = factor_->work_of(solves, inversion - spent);
  if (spent + passes > inversion) {
    for (auto& [row, column] : wanted) column = factor_->matrix().pattern().row_of(column);
    inversion += factor_->work_of_including(wanted);
    passes = factor_->work_of(solves, inversion - spent);
  }
  spent = spent + passes > inversion ? 0 : spent + passes;
  return spent == 0;
}

// The coefficients of a fit vary just so, when b and the ridge's pull are standard normal.
Vector Elimination::sample(std::uint64_t seed, int first, int width) {
  const std::size_t stride = width;
  Vector x(stride * factor_->matrix().size());
  if (!augmented()) {
    factor_->sample(seed, first, width, x);
    return x;
  }
  Vector b(x.size());
  for (Index row = 0; row < factor_->matrix().size(); ++row) {
    const auto own = std::span{b}.subspan(row * stride, stride);
    nodes::Normals{seed, static_cast<std::uint64_t>(row)}.fill(first, own);
    for (double& value : own) value *= row < unknowns() ? unit_ * std::sqrt(system_->ridge()) : 1;
  }
  factor_->apply(b, x, width, false);
  x.resize(stride * unknowns());
  for (double& value : x) value *= unit_;
  return x;
}

std::pair<double, int> Elimination::log_determinant() {
  const v1::Pivots pivots = factor_->determinant();
  const ScaledMatrix& scaled = factor_->matrix();
  nodes::Buffer<Index> column_of(scaled.size());
  std::iota(column_of.begin(), column_of.end(), 0);
  for (int k = 0; k + 1 < pivots.off_diagonal_size(); k += 2)
    column_of[pivots.off_diagonal(k)] = pivots.off_diagonal(k + 1);
  bool negative =
      ((pivots.negative_count() % 2 == 1) != is_odd(column_of)) != is_odd(scaled.pattern().equations());
  std::int64_t exponent = 0;
  for (Index k = 0; k < scaled.size(); ++k) {
    exponent += std::ilogb(scaled.scales().rows[k]) + std::ilogb(scaled.scales().columns[k]);
    negative = negative != (scaled.scales().rows[k] < 0);
  }
  return {pivots.log_magnitude() - static_cast<double>(exponent) * std::log(2.0), negative ? -1 : 1};
}

}  // namespace gabp::runtime
