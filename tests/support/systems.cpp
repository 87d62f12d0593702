#include "tests/support/systems.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numeric>

namespace gabp::testing::systems {
namespace {

double either_sign(Random& random) {
  const double size = uniform(random, 0.2, 1);
  return below(random, 2) == 0 ? size : -size;
}

void join(std::vector<Triplet>& entries, Index i, Index j, double value) {
  entries.push_back({i, j, value});
  entries.push_back({j, i, value});
}

/// Gives each row a diagonal entry of `margin` times the weight of the others, and `extra` more.
Matrix with_diagonal(Index count, std::vector<Triplet> entries, double margin, double extra) {
  Values diagonal(count, extra);
  for (const Triplet& entry : entries) diagonal[entry.row] += margin * std::abs(entry.value);
  for (Index row = 0; row < count; ++row) entries.push_back({row, row, diagonal[row]});
  return Matrix::from_triplets(count, count, entries);
}

}  // namespace

double uniform(Random& random, double low, double high) {
  return low + (high - low) * std::ldexp(static_cast<double>(random() >> 11), -53);
}

Index below(Random& random, Index count) {
  return static_cast<Index>(random() % count);
}

Values noise(Index count, Random& random) {
  Values values(count);
  for (double& value : values) value = uniform(random, -1, 1);
  return values;
}

Values factors(Index count, double decades, Random& random) {
  Values values = noise(count, random);
  for (double& value : values) value = std::pow(10, decades * value);
  return values;
}

Matrix dense(const std::vector<Values>& rows) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    for (Index j = 0; j < std::ssize(rows[i]); ++j) {
      if (rows[i][j] != 0) entries.push_back({i, j, rows[i][j]});
    }
  }
  return Matrix::from_triplets(static_cast<Index>(rows.size()), static_cast<Index>(rows[0].size()), entries);
}

std::vector<Triplet> entries_of(const Matrix& a) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  std::vector<Triplet> entries;
  for (Index row = 0; row < a.rows(); ++row) {
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) entries.push_back({row, indices[k], values[k]});
  }
  return entries;
}

Matrix plus(const Matrix& a, std::vector<Triplet> more) {
  for (const Triplet& entry : entries_of(a)) more.push_back(entry);
  return Matrix::from_triplets(a.rows(), a.columns(), more);
}

Matrix scaled(const Matrix& a, const Values& row_factors, const Values& column_factors) {
  std::vector<Triplet> entries = entries_of(a);
  for (Triplet& entry : entries) entry.value *= row_factors[entry.row] * column_factors[entry.column];
  return Matrix::from_triplets(a.rows(), a.columns(), entries);
}

Matrix scaled(const Matrix& a, double factor) {
  return scaled(a, Values(a.rows(), factor), Values(a.columns(), 1));
}

Matrix shuffled(const Matrix& a, Random& random) {
  std::vector<Index> place(a.rows());
  std::iota(place.begin(), place.end(), 0);
  std::shuffle(place.begin(), place.end(), random);
  std::vector<Triplet> entries = entries_of(a);
  for (Triplet& entry : entries) entry = {place[entry.row], place[entry.column], entry.value};
  return Matrix::from_triplets(a.rows(), a.columns(), entries);
}

Matrix grid(Index side, double shift, double wind) {
  const Index count = side * side;
  std::vector<Triplet> entries;
  for (Index row = 0; row < count; ++row) {
    entries.push_back({row, row, 4 + shift + wind});
    if (row >= side) join(entries, row, row - side, -1);
    if (row % side == 0) continue;
    entries.push_back({row, row - 1, -1 - wind});
    entries.push_back({row - 1, row, -1});
  }
  return Matrix::from_triplets(count, count, entries);
}

Matrix rough(Index side, Random& random) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < side * side; ++i) {
    for (const Index j : {i % side > 0 ? i - 1 : -1, i - side}) {
      const double weight = std::pow(10, uniform(random, -2, 2));
      entries.push_back({i, i, weight});
      if (j >= 0) entries.insert(entries.end(), {{j, j, weight}, {i, j, -weight}, {j, i, -weight}});
    }
  }
  return Matrix::from_triplets(side * side, side * side, entries);
}

Matrix elasticity(Index side) {
  const auto stiffness = [](int step) { return step == 0 ? 2.0 : -1.0; };
  const auto mass = [](int step) { return step == 0 ? 4.0 / 6 : 1.0 / 6; };
  std::vector<Triplet> entries;
  for (Index point = 0; point < side * side; ++point) {
    for (int near = 0; near < 9; ++near) {
      const int dx = near % 3 - 1;
      const int dy = near / 3 - 1;
      const Index x = point % side + dx;
      const Index y = point / side + dy;
      if (std::min(x, y) < 0 || std::max(x, y) >= side) continue;
      const double along_x = stiffness(dx) * mass(dy);
      const double along_y = mass(dx) * stiffness(dy);
      const Index u = 2 * point;
      const Index v = 2 * (y * side + x);
      entries.insert(entries.end(), {{u, v, 3.5 * along_x + along_y},
                                     {u + 1, v + 1, along_x + 3.5 * along_y},
                                     {u, v + 1, -0.625 * dx * dy},
                                     {u + 1, v, -0.625 * dx * dy}});
    }
  }
  return Matrix::from_triplets(2 * side * side, 2 * side * side, entries);
}

Matrix truss(Index side, double contrast, Random& random, Values& coordinates) {
  constexpr Index lump_spacing = 8;
  const auto place_of = [side](Index point) {
    return std::array{point / side / side, point / side % side, point % side};
  };
  const auto in_lump = [&](Index point) {
    return std::ranges::all_of(place_of(point), [](Index place) { return place % lump_spacing >= 3; });
  };
  const Index points = side * side * side;
  coordinates.clear();
  for (Index point = 0; point < points; ++point) {
    for (const Index place : place_of(point)) coordinates.push_back(place + uniform(random, -0.2, 0.2));
  }
  std::vector<Triplet> entries;
  const auto add_bar = [&](Index from, Index to) {
    const auto along = [&](Index axis) { return coordinates[3 * to + axis] - coordinates[3 * from + axis]; };
    for (Index k = 0; k < 9; ++k) {
      const double value = (in_lump(from) && in_lump(to) ? contrast : 1) * (along(k / 3) * along(k % 3));
      for (const auto& [one, other] : {std::pair{from, to}, std::pair{to, from}})
        entries.insert(entries.end(), {{3 * one + k / 3, 3 * one + k % 3, value},
                                       {3 * one + k / 3, 3 * other + k % 3, -value}});
    }
  };
  for (Index point = 0; point < points; ++point) {
    for (Index corner = 1; corner < 8; ++corner) {
      const auto [x, y, z] = place_of(point);
      const std::array far{x + corner / 4, y + corner / 2 % 2, z + corner % 2};
      if (std::ranges::max(far) < side) add_bar(point, (far[0] * side + far[1]) * side + far[2]);
    }
  }
  return Matrix::from_triplets(3 * points, 3 * points, entries);
}

Matrix distorted_mesh(Index side, Random& random) {
  std::vector<std::complex<double>> points;
  std::vector<Triplet> entries;
  for (Index y = 0; y < side; ++y) {
    for (Index x = 0; x < side; ++x)
      points.emplace_back(x + uniform(random, -0.33, 0.33), y + uniform(random, -0.33, 0.33));
    entries.push_back({y * side, y * side, 1});
  }
  const auto add_triangle = [&](std::array<Index, 3> corners) {
    const auto edge_facing = [&](int k) {
      return points[corners.at((k + 1) % 3)] - points[corners.at((k + 2) % 3)];
    };
    const double area = std::abs((edge_facing(0) * std::conj(edge_facing(1))).imag());
    for (int k = 0; k < 9; ++k) {
      entries.push_back({corners.at(k / 3), corners.at(k % 3),
                         (edge_facing(k / 3) * std::conj(edge_facing(k % 3))).real() / area});
    }
  };
  for (Index i = 0; i + side < side * side; ++i) {
    if (i % side == side - 1) continue;
    add_triangle({i, i + 1, i + side});
    add_triangle({i + 1, i + side + 1, i + side});
  }
  return Matrix::from_triplets(side * side, side * side, entries);
}

Matrix network(Index rows, Random& random) {
  std::vector<Triplet> entries;
  for (Index row = 0; row < rows; ++row) {
    // Every thousandth row stands alone, with a negative diagonal.
    entries.push_back({row, row, row % 1000 == 0 ? -3 : 0.5});
    for (int k = 0; k < 4; ++k) {
      const auto other = static_cast<Index>(rows * std::pow(uniform(random, 0, 1), 2));
      const double weight = uniform(random, 0.1, 1.1);
      if (row % 1000 == 0 || other % 1000 == 0) continue;
      entries.insert(
          entries.end(),
          {{row, other, -weight}, {other, row, -weight}, {row, row, weight}, {other, other, weight}});
    }
  }
  return Matrix::from_triplets(rows, rows, entries);
}

Matrix random_walk(Index rows, Random& random) {
  std::vector<Triplet> entries;
  for (Index page = 0; page < rows; ++page) {
    entries.push_back({page, page, 1});
    for (int k = 0; k < 8; ++k)
      entries.push_back({static_cast<Index>(rows * std::pow(uniform(random, 0, 1), 2)), page, -0.1});
  }
  return Matrix::from_triplets(rows, rows, entries);
}

Matrix chain(Index count) {
  std::vector<Triplet> entries;
  for (Index row = 1; row < count; ++row) join(entries, row, row - 1, -1 - 0.1 * (row % 7));
  return with_diagonal(count, entries, 1, 0.25);
}

Matrix hubs(Index count) {
  std::vector<Triplet> entries;
  for (Index row = 1; row <= count; ++row) join(entries, row % count, row - 1, -1);
  for (Index row = 2; row < count; ++row) {
    join(entries, 0, row, -0.5);
    if (row % 3 == 0 && row != count / 2) join(entries, count / 2, row, -0.25);
  }
  return with_diagonal(count, entries, 1, 0.5);
}

Matrix dominant(Index count, Symmetry symmetry, Random& random) {
  std::vector<Triplet> entries;
  for (Index edge = 0; edge < 3 * count; ++edge) {
    const Index i = edge % count;
    const Index j = (i + 1 + below(random, count - 1)) % count;
    const double value = either_sign(random);
    entries.push_back({i, j, value});
    if (symmetry == Symmetry::symmetric) {
      entries.push_back({j, i, value});
    } else if (edge % 4 != 0) {
      entries.push_back({j, i, either_sign(random)});
    }
  }
  return with_diagonal(count, entries, 1.05, 0.01);
}

Matrix walk_summable(Index count, Symmetry symmetry, Random& random) {
  const Values scales = factors(count, 0.6, random);
  return scaled(dominant(count, symmetry, random), scales, scales);
}

Matrix tree(Index count, Symmetry symmetry, Random& random) {
  std::vector<Triplet> entries;
  for (Index row = 0; row < count; ++row) {
    entries.push_back({row, row, 2 * either_sign(random)});
    if (row == 0) continue;
    const Index parent = below(random, row);
    const double value = either_sign(random);
    entries.push_back({row, parent, value});
    entries.push_back({parent, row, symmetry == Symmetry::symmetric ? value : either_sign(random)});
  }
  return shuffled(Matrix::from_triplets(count, count, entries), random);
}

Matrix laplacian(Index side, Index components, Random& random) {
  const Index count = side * side * components;
  std::vector<Triplet> entries;
  for (Index row = 0; row < count; ++row) {
    if (row % side > 0) join(entries, row, row - 1, -uniform(random, 0.5, 2));
    if (row % (side * side) >= side) join(entries, row, row - side, -uniform(random, 0.5, 2));
  }
  return with_diagonal(count, entries, 1, 0);
}

Matrix saddle(Index side, Index constraints, Random& random) {
  const Index count = side * side;
  std::vector<Triplet> entries = entries_of(grid(side));
  for (Index k = 0; k < constraints; ++k) {
    const Index first = k * (count / constraints);
    join(entries, count + k, first, 1);
    join(entries, count + k, first + 1, either_sign(random));
  }
  return Matrix::from_triplets(count + constraints, count + constraints, entries);
}

Matrix flow(Index side, bool viscous) {
  const Index faces = side * (side - 1);
  std::vector<Triplet> entries;
  for (Index face = 0; face < 2 * faces; ++face) {
    const Index along = face % faces / side;
    const Index across = face % side;
    entries.push_back({face, face, viscous ? 4.0 : 1.0});
    if (viscous && along > 0) join(entries, face, face - side, -1);
    if (viscous && across > 0) join(entries, face, face - 1, -1);
    for (const Index step : {0, 1}) {
      const Index cell = face < faces ? (along + step) * side + across : across * side + along + step;
      if (cell > 0) join(entries, face, 2 * faces + cell - 1, 2.0 * step - 1);
    }
  }
  return Matrix::from_triplets(2 * faces + side * side - 1, 2 * faces + side * side - 1, entries);
}

// G' (a x I) H, for block diagonals G and H whose blocks are near a multiple of all ones.
Matrix with_points(const Matrix& a, Index size, Symmetry symmetry, Random& random) {
  const auto mixing = [&] {
    Values blocks = noise(a.rows() * size * size, random);
    for (Index k = 0; k < std::ssize(blocks); ++k)
      blocks[k] = 0.05 * blocks[k] + (k % (size * size) % (size + 1) == 0 ? 2 : 1);
    return blocks;
  };
  const Values left = mixing();
  const Values right = symmetry == Symmetry::symmetric ? left : mixing();
  std::vector<Triplet> entries;
  for (const auto& [row, column, value] : entries_of(a)) {
    for (Index k = 0; k < size * size; ++k) {
      double sum = 0;
      for (Index l = 0; l < size; ++l)
        sum += left[(row * size + k / size) * size + l] * right[(column * size + k % size) * size + l];
      entries.push_back({row * size + k / size, column * size + k % size, value * sum});
    }
  }
  return Matrix::from_triplets(a.rows() * size, a.rows() * size, entries);
}

Matrix rectangular(Index rows, Index columns, Random& random) {
  std::vector<Triplet> entries;
  for (Index k = 0; k < std::min(rows, columns); ++k) entries.push_back({k, k, 3});
  for (Index k = 0; k < 2 * std::max(rows, columns); ++k) {
    entries.push_back({below(random, rows), below(random, columns), either_sign(random)});
  }
  return Matrix::from_triplets(rows, columns, entries);
}

}  // namespace gabp::testing::systems
