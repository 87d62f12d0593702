#include "runtime/direct/factorization.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/direct/refinement.hpp"
#include "runtime/direct/system.hpp"

namespace gabp::runtime {
namespace {

using direct::FactoredSystem;
using direct::max_norm;

constexpr std::int64_t max_matrix_size = 500'000'000;  // Keeps an augmented matrix within 32-bit indices.
constexpr int max_deflations = 12;

FactoredSystem system_for(const Matrix& a, double ridge, std::uint64_t memory_limit) {
  if (ridge > 0 || a.rows() != a.columns()) return direct::augmented_system(a, ridge, memory_limit);
  if (auto system = direct::square_system(a, memory_limit)) return std::move(*system);
  FactoredSystem system = direct::augmented_system(a, 0, memory_limit);
  system.singular = true;
  return system;
}

std::vector<double> scaled_inverse_diagonal(const Matrix& a, const direct::Factor& factor,
                                            std::uint64_t memory_limit) {
  // Nothing refines a selected inverse, so a factor that is shifted or has weak pivots will not do.
  const bool stable = direct::backward_stable(a, factor);
  if (stable && direct::has_full_diagonal(a)) return factor.inverse_diagonal();

  std::vector<double> unit(a.rows(), 0.0);
  const double solves_cost = 4 * factor.entries() * a.rows();
  try {
    const auto pivoted =
        direct::pivoted_factor(a, unit, memory_limit, std::min(solves_cost, direct::max_operations));
    if (pivoted) return pivoted->inverse_diagonal();
  } catch (const FactorTooLarge&) {
    // A diagonal that is foreign to the pattern can fill the factor so much that one solve per column is
    // cheaper.
    if (solves_cost > direct::max_operations) throw;
  }
  std::vector<double> diagonal(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    unit[i] = 1;
    diagonal[i] = (stable ? factor.solve(unit) : direct::refined_solve(a, factor, unit))[i];
    unit[i] = 0;
  }
  return diagonal;
}

class RefinedFactorization final : public Factorization {
 public:
  RefinedFactorization(const Matrix& a, double ridge, std::uint64_t memory_limit)
      : a_(a), ridge_(ridge), memory_limit_(memory_limit), system_(system_for(a, ridge, memory_limit)) {}

  [[nodiscard]] std::vector<double> solve(std::span<const double> b) const override {
    if (std::ssize(b) != a_.rows())
      throw InputError(fmt::format("b has {} entries, but the matrix has {} rows", b.size(), a_.rows()));
    if (std::isinf(max_norm(b))) throw InputError("b has an entry that is not a finite number");
    const auto& [rows, columns] = system_.scaling;
    const int size = scaled_exponent(b);
    std::vector<double> scaled_b(b.size());
    for (std::size_t i = 0; i < b.size(); ++i) scaled_b[i] = std::ldexp(b[i], rows[i] - size);

    auto x = solve_scaled(scaled_b);
    if (system_.singular) deflate(x);
    for (std::size_t j = 0; j < x.size(); ++j) x[j] = std::ldexp(x[j], columns[j] + size);
    if (std::isinf(max_norm(x))) std::fill(x.begin(), x.end(), 0.0);
    return x;
  }

  [[nodiscard]] bool singular() const override { return system_.singular; }

  [[nodiscard]] std::vector<double> inverse_diagonal() const override {
    if (a_.rows() != a_.columns()) throw InputError("a matrix that is not square has no inverse");
    if (ridge_ > 0) return factorize(a_, 0, memory_limit_)->inverse_diagonal();
    if (system_.singular) throw InputError("the matrix is singular, so it has no inverse");
    auto diagonal = scaled_inverse_diagonal(system_.square, *system_.factor, memory_limit_);
    for (std::size_t i = 0; i < diagonal.size(); ++i)
      diagonal[i] = std::ldexp(diagonal[i], system_.scaling.rows[i] + system_.scaling.columns[i]);
    return diagonal;
  }

 private:
  /// The power of two to take out of the scaled b: the middle of its range, but leaving room to grow.
  [[nodiscard]] int scaled_exponent(std::span<const double> b) const {
    std::vector<int> exponents;
    for (std::size_t i = 0; i < b.size(); ++i)
      if (b[i] != 0) exponents.push_back(std::ilogb(b[i]) + system_.scaling.rows[i]);
    if (exponents.empty()) return 0;
    const auto [low, high] = std::minmax_element(exponents.begin(), exponents.end());
    return std::max((*low + *high) / 2, *high - 700);
  }

  [[nodiscard]] std::vector<double> solve_scaled(const std::vector<double>& b) const {
    std::vector<double> padded(system_.square.rows(), 0.0);
    std::copy(b.begin(), b.end(), padded.begin() + system_.b_start);
    const auto solution = system_.singular ? direct::singular_solve(system_.square, *system_.factor,
                                                                    system_.shift, std::move(padded))
                                           : direct::refined_solve(system_.square, *system_.factor, padded);
    return {solution.begin() + system_.x_start, solution.begin() + system_.x_start + a_.columns()};
  }

  /// Rounding lets a little of what no x can fit come back as a large null vector. A x has no such part, so
  /// solving for it gives the same fit without that vector.
  void deflate(std::vector<double>& x) const {
    for (int round = 0; round < max_deflations; ++round) {
      const double before = max_norm(x);
      x = solve_scaled(direct::accurate_product(system_.scaled, x));
      if (max_norm(x) >= before / 2) break;
    }
  }

  Matrix a_;
  double ridge_;
  std::uint64_t memory_limit_;
  FactoredSystem system_;
};

}  // namespace

std::unique_ptr<Factorization> factorize(const Matrix& a, double ridge, std::uint64_t memory_limit) {
  if (a.rows() == 0 || a.columns() == 0) throw InputError("the matrix has no rows or no columns");
  if (!std::isfinite(ridge) || ridge < 0)
    throw InputError(fmt::format("ridge is {}, but must be finite and not negative", ridge));
  const std::int64_t size = a.nonzeros() + a.rows() + a.columns();
  if (size > max_matrix_size)
    throw FactorTooLarge(
        fmt::format("the matrix has {} entries, rows and columns together, and the limit for "
                    "elimination is {}",
                    size, max_matrix_size));
  // Scaling and ordering make copies of the matrix before the factor is counted.
  const direct::Budget copies{memory_limit, 40 * static_cast<double>(size), 0};
  copies.require({}, "at least");
  return std::make_unique<RefinedFactorization>(a, ridge, memory_limit);
}

}  // namespace gabp::runtime
