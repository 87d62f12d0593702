#include "demos/benchmark/problems.hpp"

#include <fmt/core.h>

#include <cmath>
#include <fstream>
#include <gabp/gabp.hpp>
#include <numeric>

namespace gabp::benchmark {
namespace {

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

std::vector<double> standard_normal(Index count, Random& random) {
  std::vector<double> values(count);
  std::normal_distribution<double> normal;
  for (double& value : values) value = normal(random);
  return values;
}

/// To the rounding errors of an assembly.
bool is_symmetric(const Matrix& a) {
  for (Index row = 0; row < a.rows(); ++row) {
    for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) {
      if (std::abs(a.values()[k] - a.at(a.indices()[k], row)) > 1e-14 * std::abs(a.values()[k])) return false;
    }
  }
  return true;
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

void Problem::verify(std::span<const double> x, double allowed, std::span<const Triplet> changes) const {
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
  if (!(residual <= 1.01 * allowed))
    throw Error{fmt::format("an answer has a residual of {:.3g}, above {:g}", residual, allowed)};
}

StoredProblem::StoredProblem(const Kind& kind, int unknowns, bool shuffled) {
  store(fmt::format("{} with {} unknowns", kind.name, unknowns), [&](Random& random) {
    Matrix a = kind.make(unknowns, random);
    if (shuffled) a = renumbered(a, random);
    return Problem{a, standard_normal(a.rows(), random)};
  });
}

StoredProblem::StoredProblem(const std::filesystem::path& matrix) {
  store(matrix, [&](Random& random) {
    const Matrix a = read_matrix(matrix);
    if (a.rows() != a.columns()) throw InputError{matrix.string() + " is not square"};
    return Problem{a, a.multiply(standard_normal(a.rows(), random))};
  });
}

void StoredProblem::store(const std::string& name, const std::function<Problem(Random&)>& make) {
  const auto work = [&] {
    Random random{0};
    const auto [a, b] = make(random);
    sizes_ = {a.rows(), a.nonzeros(), static_cast<std::int64_t>(is_symmetric(a))};
    std::ofstream file{path(), std::ios::binary};
    write<Sizes>(file, {&sizes_, 1});
    write(file, a.offsets());
    write(file, a.indices());
    write(file, a.values());
    write<double>(file, b);
  };
  if (run_isolated(work, std::as_writable_bytes(std::span{&sizes_, 1})) != Ending::finished) {
    throw Error{name + " could not be made"};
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
