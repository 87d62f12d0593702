#include <fmt/core.h>

#include <array>
#include <cmath>

#include "demos/benchmark/problems.hpp"
#include "demos/benchmark/structures.hpp"

namespace gabp::benchmark {
namespace {

/// One axis's share of a row.
struct Stencil {
  double before;
  double centre;
  double after;
};

constexpr Stencil second_difference{-1, 2, -1};

Index side_for(int unknowns, std::size_t dimensions) {
  return static_cast<Index>(std::lround(std::pow(unknowns, 1.0 / static_cast<double>(dimensions))));
}

/// A square or a cube with a fixed boundary. The first axis varies fastest.
Matrix grid(int unknowns, const std::vector<Stencil>& axes) {
  const Index side = side_for(unknowns, axes.size());
  const auto count = static_cast<Index>(std::lround(std::pow(side, axes.size())));
  std::vector<Triplet> entries;
  entries.reserve((2 * axes.size() + 1) * count);
  for (Index row = 0; row < count; ++row) {
    double centre = 0;
    Index step = 1;
    for (const Stencil& axis : axes) {
      const Index place = row / step % side;
      if (place > 0) entries.push_back({row, row - step, axis.before});
      if (place + 1 < side) entries.push_back({row, row + step, axis.after});
      centre += axis.centre;
      step *= side;
    }
    entries.push_back({row, row, centre});
  }
  return Matrix::from_triplets(count, count, entries);
}

/// A weighted graph Laplacian, plus whatever ties each variable to the ground.
class Network {
 public:
  Network(Index count, double ground) : diagonal_(count, ground) {}

  void ground(Index i, double weight) { diagonal_[i] += weight; }

  void join(Index i, Index j, double weight) {
    entries_.insert(entries_.end(), {{i, j, -weight}, {j, i, -weight}});
    ground(i, weight);
    ground(j, weight);
  }

  Matrix finish() {
    const auto count = static_cast<Index>(diagonal_.size());
    for (Index row = 0; row < count; ++row) entries_.push_back({row, row, diagonal_[row]});
    return Matrix::from_triplets(count, count, entries_);
  }

 private:
  std::vector<double> diagonal_;
  std::vector<Triplet> entries_;
};

/// Diffusion in the plane, with conductances spread evenly over four decades.
Matrix rough(int unknowns, Random& random) {
  const Index side = side_for(unknowns, 2);
  std::uniform_real_distribution<double> decades{-2, 2};
  Network network{side * side, 0};
  for (Index row = 0; row < side * side; ++row) {
    for (const Index step : {1, side}) {
      const Index place = row / step % side;
      if (place > 0) network.join(row, row - step, std::pow(10, decades(random)));
      if (place == 0 || place == side - 1) network.ground(row, std::pow(10, decades(random)));
    }
  }
  return network.finish();
}

/// Eight neighbours on average. A skew above 1 draws many edges to the first few variables.
Matrix random_graph(int unknowns, double skew, Random& random) {
  std::uniform_real_distribution<double> unit{0, 1};
  const auto draw = [&](double power) {
    return std::min(unknowns - 1, static_cast<Index>(unknowns * std::pow(unit(random), power)));
  };
  Network network{unknowns, 0.5};
  for (std::int64_t edge = 0; edge < std::int64_t{4} * unknowns; ++edge) {
    const Index i = draw(1);
    const Index j = draw(skew);
    if (i != j) network.join(i, j, 0.1 + unit(random));
  }
  return network.finish();
}

constexpr std::array<Kind, 8> main_kinds{{
    {"poisson2d",
     [](int n, Random&) {
       return grid(n, {second_difference, second_difference});
     },
     false},
    {"poisson3d",
     [](int n, Random&) {
       return grid(n, {second_difference, second_difference, second_difference});
     },
     false},
    {"anisotropic",
     [](int n, Random&) {
       return grid(n, {second_difference, {-1e-3, 2e-3, -1e-3}});
     },
     false},
    {"rough", rough, false},
    {"convection",
     [](int n, Random&) {
       return grid(n, {{-1.5, 2.5, -1}, {-1, 2.2, -1.2}});
     },
     false},
    {"gmrf",
     [](int n, Random&) {
       return grid(n, {{-1, 2.05, -1}, {-1, 2.05, -1}});
     },
     true},
    {"random-graph", [](int n, Random& random) { return random_graph(n, 1, random); }, true},
    {"power-law", [](int n, Random& random) { return random_graph(n, 3, random); }, true},
}};

/// Eight links from each page, many of them to a few hubs, and a damping factor of 0.85.
Matrix pagerank(int pages, Random& random) {
  std::uniform_real_distribution<double> unit{0, 1};
  std::vector<Triplet> entries;
  for (Index page = 0; page < pages; ++page) {
    entries.push_back({page, page, 1});
    for (int link = 0; link < 8; ++link)
      entries.push_back(
          {std::min(pages - 1, static_cast<Index>(pages * std::pow(unit(random), 2))), page, -0.85 / 8});
  }
  return Matrix::from_triplets(pages, pages, entries);
}

/// A ring with three neighbours on either side, and one edge in twenty led elsewhere.
Matrix small_world(int unknowns, Random& random) {
  std::bernoulli_distribution rewired{0.05};
  std::uniform_int_distribution<Index> anywhere{0, unknowns - 1};
  Network network{unknowns, 1e-3};
  for (Index i = 0; i < unknowns; ++i) {
    for (Index step = 1; step <= 3; ++step) {
      const Index j = rewired(random) ? anywhere(random) : (i + step) % unknowns;
      if (i != j) network.join(i, j, 1);
    }
  }
  return network.finish();
}

constexpr std::array<Kind, 9> other_kinds{{
    {"pagerank", pagerank, true},
    {"small-world", small_world, true},
    {"elasticity", held_cube, true},
    {"beam", beam, false},
    {"sheet", sheet, false},
    {"composite", composite, false},
    {"inclusions", inclusions, false},
    {"matern", matern, false},
    {"stokes", stokes, true},
}};

}  // namespace

std::span<const Kind> kinds() {
  return main_kinds;
}

std::span<const Kind> further_kinds() {
  return other_kinds;
}

const Kind& kind_named(std::string_view name) {
  for (const auto group : {kinds(), further_kinds()}) {
    for (const Kind& kind : group) {
      if (kind.name == name) return kind;
    }
  }
  throw InputError{fmt::format("there is no system '{}'; see --help", name)};
}

}  // namespace gabp::benchmark
