#pragma once

#include <gabp/matrix.hpp>

namespace gabp::runtime {

/// Young's weight for SOR, from an estimate of the Jacobi iteration's spectrum. Where that theory promises
/// nothing the weight falls back towards 1, so that SOR converges where Gauss-Seidel does.
double estimate_sor_weight(const Matrix& a);

}  // namespace gabp::runtime
