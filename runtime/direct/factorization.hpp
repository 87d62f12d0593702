#pragma once

#include <cstdint>
#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <memory>
#include <span>
#include <vector>

namespace gabp::runtime {

/// The estimate of a factor's size is above the limit; the message gives both.
class FactorTooLarge : public InputError {
 public:
  using InputError::InputError;
};

/// Sparse elimination of one matrix, for any number of right-hand sides.
class Factorization {
 public:
  virtual ~Factorization() = default;

  /// The refined solution of A x = b: least squares for a tall A or a ridge, least norm for a wide A. For a
  /// singular A it is a solution where one exists. Always finite; the caller judges it by its residual.
  [[nodiscard]] virtual std::vector<double> solve(std::span<const double> b) const = 0;

  /// Whether A is singular, or short of full rank, to working precision.
  [[nodiscard]] virtual bool singular() const = 0;

  /// The diagonal of the inverse of a square A that is not singular.
  [[nodiscard]] virtual std::vector<double> inverse_diagonal() const = 0;
};

/// Estimates the factor's memory first, and throws `FactorTooLarge` if it is above `memory_limit` bytes.
std::unique_ptr<Factorization> factorize(const Matrix& a, double ridge, std::uint64_t memory_limit);

}  // namespace gabp::runtime
