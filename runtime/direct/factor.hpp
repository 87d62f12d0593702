#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>
#include <memory>
#include <span>
#include <vector>

#include "runtime/direct/fill.hpp"

namespace gabp::runtime::direct {

/// The triangular factors of a square matrix, as they come: not scaled, checked or refined.
class Factor {
 public:
  virtual ~Factor() = default;
  [[nodiscard]] virtual std::vector<double> solve(std::span<const double> b) const = 0;
  [[nodiscard]] virtual double entries() const = 0;

  /// Needs the whole diagonal in the factored pattern. Throws `FactorTooLarge` if its copy does not fit.
  [[nodiscard]] virtual std::vector<double> inverse_diagonal() const = 0;
};

/// Elimination along the diagonal in a fixed order: L D L^T if the matrix is symmetric, else L U. It fills
/// least, but is unstable for some matrices.
class DiagonalPivots {
 public:
  /// Orders and counts. `graph` is the pattern of the matrix plus its transpose. Throws `FactorTooLarge`.
  DiagonalPivots(Matrix a, const Matrix& graph, bool symmetric, std::uint64_t memory_limit);

  /// The factor of the matrix with `shift` added to its diagonal; null at a zero pivot.
  [[nodiscard]] std::unique_ptr<Factor> factor(std::span<const double> shift) const;

 private:
  Matrix a_;
  bool symmetric_;
  Budget budget_;
  Order order_;
};

/// L U with row exchanges; null at a zero pivot. With a `shift`, even of zeros, the pattern holds the whole
/// diagonal. Throws `FactorTooLarge`.
std::unique_ptr<Factor> pivoted_factor(const Matrix& a, std::span<const double> shift,
                                       std::uint64_t memory_limit, double operation_limit = max_operations);

}  // namespace gabp::runtime::direct
