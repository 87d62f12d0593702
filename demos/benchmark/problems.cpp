#include "demos/benchmark/problems.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <fstream>
#include <numeric>

namespace gabp::benchmark {
namespace {

/// One axis's share of a row.
struct Stencil {
  double before;
  double centre;
  double after;
};

constexpr Stencil line{-1, 2, -1};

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

constexpr std::array<Kind, 8> all_kinds{{
    {"poisson2d",
     [](int n, Random&) {
       return grid(n, {line, line});
     },
     true, false},
    {"poisson3d",
     [](int n, Random&) {
       return grid(n, {line, line, line});
     },
     true, false},
    {"anisotropic",
     [](int n, Random&) {
       return grid(n, {line, {-1e-3, 2e-3, -1e-3}});
     },
     true, false},
    {"rough", rough, true, false},
    {"convection",
     [](int n, Random&) {
       return grid(n, {{-1.5, 2.5, -1}, {-1, 2.2, -1.2}});
     },
     false, false},
    {"gmrf",
     [](int n, Random&) {
       return grid(n, {{-1, 2.05, -1}, {-1, 2.05, -1}});
     },
     true, true},
    {"random-graph", [](int n, Random& random) { return random_graph(n, 1, random); }, true, true},
    {"power-law", [](int n, Random& random) { return random_graph(n, 3, random); }, true, true},
}};

Matrix renumbered(const Matrix& a, Random& random) {
  std::vector<Index> place(a.rows());
  std::iota(place.begin(), place.end(), 0);
  std::shuffle(place.begin(), place.end(), random);
  std::vector<Triplet> entries;
  entries.reserve(a.nonzeros());
  for (Index row = 0; row < a.rows(); ++row) {
    for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) {
      entries.push_back({place[row], place[a.indices()[k]], a.values()[k]});
    }
  }
  return Matrix::from_triplets(a.rows(), a.rows(), entries);
}

template <class T>
void write(std::ofstream& file, std::span<const T> values) {
  file.write(reinterpret_cast<const char*>(values.data()), static_cast<std::streamsize>(values.size_bytes()));
  if (!file.flush()) throw Error{"there is no room to store the system"};
}

template <class T>
std::vector<T> read(std::ifstream& file, std::int64_t count) {
  std::vector<T> values(count);
  file.read(reinterpret_cast<char*>(values.data()), static_cast<std::streamsize>(sizeof(T) * count));
  if (!file) throw Error{"the stored system cannot be read"};
  return values;
}

}  // namespace

std::span<const Kind> kinds() {
  return all_kinds;
}

const Kind& kind_named(std::string_view name) {
  for (const Kind& kind : all_kinds) {
    if (kind.name == name) return kind;
  }
  throw InputError{fmt::format("there is no system '{}'; see --help", name)};
}

void Problem::verify(std::span<const double> x, double tolerance, std::span<const Triplet> changes) const {
  std::vector<double> product = a.multiply(x);
  for (const Triplet& change : changes) product[change.row] += change.value * x[change.column];
  double left = 0;
  double whole = 0;
  for (std::size_t row = 0; row < b.size(); ++row) {
    left += (b[row] - product[row]) * (b[row] - product[row]);
    whole += b[row] * b[row];
  }
  const double residual = std::sqrt(left / whole);
  // This sum and the solver's round differently.
  if (!(residual <= 1.01 * tolerance))
    throw Error{fmt::format("an answer has a residual of {:.3g}, above {:g}", residual, tolerance)};
}

StoredProblem::StoredProblem(const Kind& kind, int unknowns, bool shuffled) {
  const auto make = [&] {
    Random random{0};
    Matrix a = kind.make(unknowns, random);
    if (shuffled) a = renumbered(a, random);
    std::vector<double> b(a.rows());
    std::normal_distribution<double> normal;
    for (double& value : b) value = normal(random);
    sizes_ = {a.rows(), a.nonzeros()};
    std::ofstream file{path(), std::ios::binary};
    write<Sizes>(file, {&sizes_, 1});
    write(file, a.offsets());
    write(file, a.indices());
    write(file, a.values());
    write<double>(file, b);
  };
  if (run_isolated(make, std::as_writable_bytes(std::span{&sizes_, 1})) != Ending::finished) {
    throw Error{fmt::format("{} with {} unknowns could not be made", kind.name, unknowns)};
  }
}

Problem StoredProblem::load() const {
  std::ifstream file{path(), std::ios::binary};
  file.seekg(sizeof(Sizes));
  const auto offsets = read<std::int64_t>(file, rows() + 1);
  const auto indices = read<Index>(file, nonzeros());
  const auto values = read<double>(file, nonzeros());
  const auto count = static_cast<Index>(rows());
  return {Matrix::from_csr(count, count, offsets, indices, values), read<double>(file, count)};
}

}  // namespace gabp::benchmark
