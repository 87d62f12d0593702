#pragma once

#include "demos/benchmark/problems.hpp"

namespace gabp::benchmark {

// Systems whose slow errors are more than constants. Each has about so many unknowns.

/// Linear elasticity on uneven boxes: a cube that is held on all sides, and two that are held at one end.
Matrix held_cube(int unknowns, Random& random);
Matrix beam(int unknowns, Random& random);
Matrix sheet(int unknowns, Random& random);
/// The same on uneven tetrahedra, for materials whose moduli are up to a million apart: in 24 adjoining
/// regions, or as 12 stiff spheres in a soft body. Both are held at one end.
Matrix composite(int unknowns, Random& random);
Matrix inclusions(int unknowns, Random& random);
/// The precision of a Matern field on a square: a squared Laplacian, and readings at one point in a hundred.
Matrix matern(int unknowns, Random& random);
/// Creeping flow in a cube, on a staggered grid with one pressure fixed.
Matrix stokes(int unknowns, Random& random);

/// The points' positions, axis by axis.
using Coordinates = std::vector<std::vector<double>>;
Coordinates beam_coordinates(int unknowns);
Coordinates sheet_coordinates(int unknowns);
Coordinates body_coordinates(int unknowns);
Coordinates matern_coordinates(int unknowns);

}  // namespace gabp::benchmark
