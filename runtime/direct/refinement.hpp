#pragma once

#include <gabp/matrix.hpp>
#include <span>
#include <vector>

#include "runtime/direct/factor.hpp"

namespace gabp::runtime::direct {

/// What iterative refinement with a factor, exact or shifted, does to the error of an equilibrated system.
enum class Verdict {
  regular,   ///< It removes all of it.
  singular,  ///< It removes all but a null vector of the matrix, which it does not inflate.
  useless,
};

/// Tries the factor, which may be null, on a fixed random error. Only a factor with its `shift` given can
/// be found to serve a singular matrix.
Verdict judge(const Matrix& a, const Factor* factor, std::span<const double> shift = {});

/// Whether one solve, unrefined, is as accurate as the matrix's condition allows.
bool backward_stable(const Matrix& a, const Factor& factor);

/// Solves, and refines with residuals in extended precision for as long as that helps.
std::vector<double> refined_solve(const Matrix& a, const Factor& factor, std::span<const double> b);

/// The same for a singular A, whose factor has `shift` on its diagonal. The part of b outside A's range is
/// dropped, and so is the part of x in the null space.
std::vector<double> singular_solve(const Matrix& a, const Factor& factor, std::span<const double> shift,
                                   std::vector<double> b);

/// A x, summed in extended precision.
std::vector<double> accurate_product(const Matrix& a, std::span<const double> x);

/// The largest magnitude; infinite if an entry is not a number.
double max_norm(std::span<const double> x);

}  // namespace gabp::runtime::direct
