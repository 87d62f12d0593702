#pragma once

#include <gabp/complex.hpp>

namespace gabp::runtime {

/// Each entry a + i b as the block [a, -b; b, a], which acts on real and imaginary parts in turn. The
/// conjugate transpose becomes the transpose, so a Hermitian matrix becomes a symmetric one. Throws
/// `InputError`.
Matrix real_form(const ComplexMatrix& a);

/// The same numbers, with real and imaginary parts in turn.
inline std::span<const double> real_form(std::span<const Complex> values) {
  return {reinterpret_cast<const double*>(values.data()), 2 * values.size()};
}

std::vector<Complex> from_real_form(std::span<const double> values);

/// Each entry's magnitude.
Matrix magnitudes_of(const ComplexMatrix& a);

/// With no imaginary part.
inline ComplexMatrix as_complex(const Matrix& a) {
  return {a, Matrix::from_triplets(a.rows(), a.columns(), {})};
}

}  // namespace gabp::runtime
