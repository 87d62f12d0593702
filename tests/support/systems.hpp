#pragma once

#include <gabp/matrix.hpp>
#include <random>
#include <vector>

/// Small seeded systems of known kinds.
namespace gabp::testing::systems {

using Random = std::mt19937_64;
using Values = std::vector<double>;

enum class Symmetry { symmetric, nonsymmetric };

double uniform(Random& random, double low, double high);
Index below(Random& random, Index count);
/// Uniform between -1 and 1.
Values noise(Index count, Random& random);
/// Log-uniform, up to `decades` either side of 1.
Values factors(Index count, double decades, Random& random);

Matrix dense(const std::vector<Values>& rows);
std::vector<Triplet> entries_of(const Matrix& a);
/// Adds to the entries of a.
Matrix plus(const Matrix& a, std::vector<Triplet> more);
Matrix scaled(const Matrix& a, const Values& row_factors, const Values& column_factors);
Matrix scaled(const Matrix& a, double factor);
/// The same permutation of rows and columns.
Matrix shuffled(const Matrix& a, Random& random);

/// The five-point Laplacian with a fixed boundary, `shift` on its diagonal, and upwind convection.
Matrix grid(Index side, double shift = 0, double wind = 0);
/// Diffusion on a square grid whose conductances spread over four decades.
Matrix rough(Index side, Random& random);
/// Plane strain on square elements, with both displacements of each point together.
Matrix elasticity(Index side);
/// A cube of bars between points at uneven places, which it fills in. Nothing holds it. Bars within a few
/// separate lumps are `contrast` times as stiff as the rest.
Matrix truss(Index side, double contrast, Random& random, Values& coordinates);
/// Linear triangles on a grid whose points are moved so far that many have obtuse angles, and positive
/// entries.
Matrix distorted_mesh(Index side, Random& random);
/// The damped Laplacian of a random graph with hubs.
Matrix network(Index rows, Random& random);
/// PageRank's matrix for random links, many of them to a few hubs.
Matrix random_walk(Index rows, Random& random);
Matrix chain(Index count);
/// A ring whose first and middle variables are tied to many others.
Matrix hubs(Index count);
/// Strictly diagonally dominant, with loops and both signs; one-sided entries too if it is nonsymmetric.
Matrix dominant(Index count, Symmetry symmetry, Random& random);
/// D A D for a dominant A, which keeps the walk radius and spoils the dominance.
Matrix walk_summable(Index count, Symmetry symmetry, Random& random);
/// In random order, with both signs on the diagonal.
Matrix tree(Index count, Symmetry symmetry, Random& random);
/// Singular: the graph Laplacian of several separate square grids, with random weights.
Matrix laplacian(Index side, Index components, Random& random);
/// [K B'; B 0], with a grid for K.
Matrix saddle(Index side, Index constraints, Random& random);
/// Flow between the cells of a square, with one pressure fixed: Stokes's if `viscous`, and otherwise Darcy's.
Matrix flow(Index side, bool viscous);
/// Each entry of a as a random dense block, so that the diagonal outweighs the rest only point by point.
Matrix with_points(const Matrix& a, Index size, Symmetry symmetry, Random& random);
/// Sparse, and of full rank.
Matrix rectangular(Index rows, Index columns, Random& random);

}  // namespace gabp::testing::systems
