#pragma once

#include <gabp/matrix.hpp>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

inline constexpr int solid_axes = 3;

/// The three rotations of a solid whose points have these coordinates, which lie side by side.
std::vector<nodes::Buffer<double>> rotations_of(std::span<const double> coordinates);

/// The matrix B for which y' B y is the energy that A gives those three rotations of any coordinates y. The
/// true coordinates, shifted or scaled, have none, so they are B's only near-null vector beside constants.
Matrix energy_of_rotations(const Matrix& a);

}  // namespace gabp::runtime
