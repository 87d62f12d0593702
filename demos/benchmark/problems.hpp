#pragma once

#include <filesystem>
#include <gabp/matrix.hpp>
#include <random>
#include <string_view>

#include "demos/benchmark/isolation.hpp"

namespace gabp::benchmark {

using Random = std::mt19937_64;

/// A family of systems, of any size.
struct Kind {
  const char* name;
  Matrix (*make)(int unknowns, Random& random);
  /// Whether a good solver needs no hierarchy for it.
  bool one_level;
};

std::span<const Kind> kinds();
/// These race only when named.
std::span<const Kind> further_kinds();
/// Throws `InputError` for an unknown name.
const Kind& kind_named(std::string_view name);

struct Problem {
  Matrix a;
  std::vector<double> b;

  /// Throws unless |b - A x| is within the tolerance, for A with `changes` added to it.
  void verify(std::span<const double> x, double allowed, std::span<const Triplet> changes = {}) const;
};

/// A system that is made once and then loaded by each process that measures something.
/// The file holds the three numbers of `Sizes`, then the offsets, indices, values and b.
class StoredProblem {
 public:
  /// With a standard normal b.
  StoredProblem(const Kind& kind, int unknowns, bool shuffled = false);
  /// With a standard normal x, as the matrix may be too ill-conditioned for any b.
  explicit StoredProblem(const std::filesystem::path& matrix);

  [[nodiscard]] Problem load() const;
  [[nodiscard]] const std::string& path() const { return file_.path(); }
  [[nodiscard]] std::int64_t rows() const { return sizes_.rows; }
  [[nodiscard]] std::int64_t nonzeros() const { return sizes_.nonzeros; }
  [[nodiscard]] bool symmetric() const { return sizes_.symmetric != 0; }

 private:
  struct Sizes {
    std::int64_t rows = 0;
    std::int64_t nonzeros = 0;
    std::int64_t symmetric = 0;
  };

  void store(const std::string& name, const std::function<Problem(Random&)>& make);

  MemoryFile file_;
  Sizes sizes_;
};

}  // namespace gabp::benchmark
