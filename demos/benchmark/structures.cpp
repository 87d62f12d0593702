#include "demos/benchmark/structures.hpp"

#include <Eigen/Core>
#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>

namespace gabp::benchmark {
namespace {

using Place = std::array<Index, 3>;

// For a Poisson's ratio of 0.3.
constexpr double lambda_over_mu = 1.5;

/// Points in up to three dimensions. The last axis varies fastest.
struct Lattice {
  int dimensions;
  Place sides;

  /// With about so many points, and sides in these proportions.
  static Lattice of(int points, const std::vector<double>& shape) {
    Lattice lattice{static_cast<int>(shape.size()), {1, 1, 1}};
    double volume = 1;
    for (const double side : shape) volume *= side;
    for (int axis = 0; axis < lattice.dimensions; ++axis)
      lattice.sides.at(axis) =
          static_cast<Index>(std::lround(shape[axis] * std::pow(points / volume, 1.0 / lattice.dimensions)));
    return lattice;
  }

  [[nodiscard]] Index count() const { return sides[0] * sides[1] * sides[2]; }
  [[nodiscard]] Place place_of(Index point) const {
    return {point / sides[2] / sides[1], point / sides[2] % sides[1], point % sides[2]};
  }
  /// -1 outside.
  [[nodiscard]] Index point_at(Place place) const {
    for (int axis = 0; axis < 3; ++axis) {
      if (place.at(axis) < 0 || place.at(axis) >= sides.at(axis)) return -1;
    }
    return (place[0] * sides[1] + place[1]) * sides[2] + place[2];
  }
  [[nodiscard]] Index beside(Place place, int axis, int step) const {
    place.at(axis) += step;
    return point_at(place);
  }
};

double uneven_position(Index place) {
  return place + 0.15 * std::sin(2.4 * place);
}

/// Integrals along one axis of two hat functions, or of the derivative of either or both.
struct Overlap {
  double neither = 0;
  double first = 0;
  double second = 0;
  double both = 0;
};

/// Between a point and the one `step` further. Where an end is held, one more cell joins it to the wall.
Overlap overlap_of(Index place, int step, Index side, std::array<bool, 2> held) {
  Overlap sums;
  for (const int cell : {-1, 1}) {
    const bool outside = place + cell < 0 || place + cell == side;
    if (step == -cell || (outside && !held.at(cell > 0 ? 1 : 0))) continue;
    const double width = std::abs(uneven_position(place + cell) - uneven_position(place));
    const double sign = step == 0 ? 1 : -1;
    sums.neither += width / (step == 0 ? 3 : 6);
    sums.first -= 0.5 * cell;
    sums.second -= 0.5 * cell * sign;
    sums.both += sign / width;
  }
  return sums;
}

/// The integral of the first function's derivative along i times the second's along j.
double gradients(std::span<const Overlap> axes, int i, int j) {
  double product = 1;
  for (int axis = 0; axis < std::ssize(axes); ++axis) {
    const Overlap& along = axes[axis];
    product *=
        axis == i ? (axis == j ? along.both : along.first) : (axis == j ? along.second : along.neither);
  }
  return product;
}

Matrix elastic_box(const Lattice& lattice, bool held_all_round) {
  const int d = lattice.dimensions;
  std::vector<Triplet> entries;
  std::vector<Overlap> axes(d);
  for (Index point = 0; point < lattice.count(); ++point) {
    const Place place = lattice.place_of(point);
    for (int near = 0; near < 27; ++near) {
      const Place steps{near / 9 - 1, near / 3 % 3 - 1, near % 3 - 1};
      const Index other = lattice.point_at({place[0] + steps[0], place[1] + steps[1], place[2] + steps[2]});
      if (other < 0) continue;
      for (int axis = 0; axis < d; ++axis) {
        axes[axis] = overlap_of(place.at(axis), steps.at(axis), lattice.sides.at(axis),
                                {held_all_round || axis == 0, held_all_round});
      }
      double laplacian = 0;
      for (int axis = 0; axis < d; ++axis) laplacian += gradients(axes, axis, axis);
      for (int i = 0; i < d; ++i) {
        for (int j = 0; j < d; ++j) {
          const double value =
              lambda_over_mu * gradients(axes, i, j) + gradients(axes, j, i) + (i == j ? laplacian : 0);
          if (value != 0) entries.push_back({d * point + i, d * other + j, value});
        }
      }
    }
  }
  return Matrix::from_triplets(d * lattice.count(), d * lattice.count(), entries);
}

Coordinates coordinates_of(const Lattice& lattice, bool uneven) {
  Coordinates axes(lattice.dimensions);
  for (Index point = 0; point < lattice.count(); ++point) {
    for (int axis = 0; axis < lattice.dimensions; ++axis) {
      const Index place = lattice.place_of(point).at(axis);
      axes[axis].push_back(uneven ? uneven_position(place) : place);
    }
  }
  return axes;
}

Lattice beam_lattice(int unknowns) {
  return Lattice::of(unknowns / 3, {7, 1, 1});
}

Lattice sheet_lattice(int unknowns) {
  return Lattice::of(unknowns / 2, {3, 1});
}

/// A box whose points lie at random about those of a lattice. Each cell is cut into six tetrahedra.
class Body {
 public:
  explicit Body(int unknowns)
      : lattice_{Lattice::of(unknowns / 3, {2, 1, 1})}, held_{lattice_.sides[1] * lattice_.sides[2]} {
    ++lattice_.sides[0];
    Random random;
    std::uniform_real_distribution<double> shift{-0.25, 0.25};
    for (Index point = 0; point < lattice_.count(); ++point) {
      const Place place = lattice_.place_of(point);
      Eigen::Vector3d& position = points_.emplace_back();
      for (int axis = 0; axis < 3; ++axis) position[axis] = place.at(axis) + shift(random);
    }
  }

  [[nodiscard]] double width() const { return lattice_.sides[1]; }
  [[nodiscard]] std::vector<Eigen::Vector3d> random_points(int count, Random& random) const {
    std::vector<Eigen::Vector3d> chosen(count);
    for (Eigen::Vector3d& point : chosen) point = points_[random() % points_.size()];
    return chosen;
  }
  [[nodiscard]] Coordinates coordinates() const {
    Coordinates axes(3);
    for (const Eigen::Vector3d& point : std::span{points_}.subspan(held_)) {
      for (int axis = 0; axis < 3; ++axis) axes[axis].push_back(point[axis]);
    }
    return axes;
  }

  [[nodiscard]] Matrix stiffness(const std::function<double(const Eigen::Vector3d&)>& modulus_at) const {
    std::vector<Triplet> entries;
    for (Index point = 0; point < lattice_.count(); ++point) {
      std::array<int, 3> axes{0, 1, 2};
      do {
        std::array<Index, 4> corners{point};
        Place place = lattice_.place_of(point);
        for (int step = 0; step < 3; ++step) {
          ++place.at(axes.at(step));
          corners.at(step + 1) = lattice_.point_at(place);
        }
        if (corners[3] >= 0) add_element(corners, modulus_at, entries);
      } while (std::next_permutation(axes.begin(), axes.end()));
    }
    const Index count = 3 * (lattice_.count() - held_);
    return Matrix::from_triplets(count, count, entries);
  }

 private:
  void add_element(const std::array<Index, 4>& corners,
                   const std::function<double(const Eigen::Vector3d&)>& modulus_at,
                   std::vector<Triplet>& entries) const {
    Eigen::Matrix4d frame = Eigen::Matrix4d::Ones();
    for (int k = 0; k < 4; ++k) frame.row(k).head<3>() = points_[corners.at(k)];
    const Eigen::Matrix4d slopes = frame.inverse();
    const double weight = modulus_at(frame.colwise().mean().head<3>()) * std::abs(frame.determinant()) / 6;
    for (int pair = 0; pair < 16; ++pair) {
      const int a = pair / 4;
      const int b = pair % 4;
      if (std::min(corners.at(a), corners.at(b)) < held_) continue;
      const double laplacian = slopes.col(a).head<3>().dot(slopes.col(b).head<3>());
      for (int i = 0; i < 3; ++i) {
        for (int j = 0; j < 3; ++j) {
          const double value = lambda_over_mu * (slopes(i, a) * slopes(j, b)) + slopes(j, a) * slopes(i, b) +
                               (i == j ? laplacian : 0);
          entries.push_back(
              {3 * (corners.at(a) - held_) + i, 3 * (corners.at(b) - held_) + j, weight * value});
        }
      }
    }
  }

  Lattice lattice_;
  /// So many of the first points.
  Index held_;
  std::vector<Eigen::Vector3d> points_;
};

std::size_t nearest_to(const Eigen::Vector3d& point, const std::vector<Eigen::Vector3d>& centres) {
  const auto distance = [&](const Eigen::Vector3d& centre) { return (centre - point).squaredNorm(); };
  return std::ranges::min_element(centres, {}, distance) - centres.begin();
}

}  // namespace

Matrix composite(int unknowns, Random& random) {
  const Body body{unknowns};
  const std::vector<Eigen::Vector3d> centres = body.random_points(24, random);
  return body.stiffness(
      [&](const Eigen::Vector3d& point) { return std::pow(100, nearest_to(point, centres) % 4); });
}

Matrix inclusions(int unknowns, Random& random) {
  const Body body{unknowns};
  const std::vector<Eigen::Vector3d> centres = body.random_points(12, random);
  return body.stiffness([&](const Eigen::Vector3d& point) {
    const std::size_t sphere = nearest_to(point, centres);
    return (centres[sphere] - point).norm() < 0.22 * body.width() ? std::pow(100, 1 + sphere % 3) : 1;
  });
}

Coordinates body_coordinates(int unknowns) {
  return Body{unknowns}.coordinates();
}

Matrix held_cube(int unknowns, Random& /*random*/) {
  return elastic_box(Lattice::of(unknowns / 3, {1, 1, 1}), true);
}

Matrix beam(int unknowns, Random& /*random*/) {
  return elastic_box(beam_lattice(unknowns), false);
}

Matrix sheet(int unknowns, Random& /*random*/) {
  return elastic_box(sheet_lattice(unknowns), false);
}

Matrix matern(int unknowns, Random& random) {
  constexpr double range = 50;
  const Lattice lattice = Lattice::of(unknowns, {1, 1});
  const auto for_each_in_root = [&](Index point, auto visit) {
    visit(point, 4 + 8 / (range * range));
    for (int near = 0; near < 4; ++near) {
      const Index other = lattice.beside(lattice.place_of(point), near / 2, near % 2 * 2 - 1);
      if (other >= 0) visit(other, -1.0);
    }
  };
  std::bernoulli_distribution read{0.01};
  std::vector<Triplet> entries;
  for (Index row = 0; row < lattice.count(); ++row) {
    if (read(random)) entries.push_back({row, row, 1});
    for_each_in_root(row, [&](Index middle, double first) {
      for_each_in_root(middle, [&](Index column, double second) {
        entries.push_back({row, column, first * second});
      });
    });
  }
  return Matrix::from_triplets(lattice.count(), lattice.count(), entries);
}

Matrix stokes(int unknowns, Random& /*random*/) {
  const Lattice cells = Lattice::of(unknowns / 4, {1, 1, 1});
  const Index faces_each_way = cells.count() / cells.sides[0] * (cells.sides[0] - 1);
  std::vector<Triplet> entries;
  for (int component = 0; component < 3; ++component) {
    Lattice faces = cells;
    --faces.sides.at(component);
    const Index first = component * faces_each_way;
    for (Index face = 0; face < faces_each_way; ++face) {
      const Index row = first + face;
      const Place place = faces.place_of(face);
      for (int near = 0; near < 6; ++near) {
        const Index other = faces.beside(place, near / 2, near % 2 * 2 - 1);
        if (other >= 0) entries.push_back({row, first + other, -1});
        // A wall along the flow is half a cell away.
        entries.push_back({row, row, other < 0 && near / 2 != component ? 2.0 : 1.0});
      }
      for (const int step : {0, 1}) {
        const Index cell = cells.beside(place, component, step);
        const Index pressure = 3 * faces_each_way + cell - 1;
        if (cell > 0)
          entries.insert(entries.end(), {{row, pressure, 2.0 * step - 1}, {pressure, row, 2.0 * step - 1}});
      }
    }
  }
  const Index count = 3 * faces_each_way + cells.count() - 1;
  return Matrix::from_triplets(count, count, entries);
}

Coordinates beam_coordinates(int unknowns) {
  return coordinates_of(beam_lattice(unknowns), true);
}

Coordinates sheet_coordinates(int unknowns) {
  return coordinates_of(sheet_lattice(unknowns), true);
}

Coordinates matern_coordinates(int unknowns) {
  return coordinates_of(Lattice::of(unknowns, {1, 1}), false);
}

}  // namespace gabp::benchmark
