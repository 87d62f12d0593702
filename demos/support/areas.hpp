#pragma once

#include <deque>
#include <filesystem>
#include <gabp/solver.hpp>
#include <set>

#include "demos/support/processes.hpp"

namespace gabp::demos {

/// A square matrix whose rows are divided among peers.
class Areas {
 public:
  /// Each row's area, counted from 0. None may be empty.
  Areas(Matrix whole, std::vector<int> area_of_row);

  [[nodiscard]] int count() const { return static_cast<int>(rows.size()); }
  /// With all other rows empty.
  [[nodiscard]] Matrix rows_of(int area) const;
  /// Writes each area's files into the folder, and starts a following peer for it, with no links yet.
  [[nodiscard]] std::deque<PeerProcess> start_peers(std::span<const double> b,
                                                    const std::filesystem::path& folder) const;

  const Matrix a;
  const std::vector<int> owners;
  /// Each area's, ascending.
  std::vector<std::vector<Index>> rows;
  /// The areas that share an entry, with the later one first.
  std::set<std::pair<int, int>> links;
};

/// What peers would do without beliefs: each area solves for its own rows, given its neighbours' values.
class BlockJacobi {
 public:
  explicit BlockJacobi(const Areas& areas);

  /// Reads the others' values from `heard`, and writes its own into `x`, which may be the same.
  void update(int area, std::span<const double> b, std::span<const double> heard, std::span<double> x);

 private:
  const Areas* areas_;
  std::vector<Solver> blocks_;
};

/// As Matrix Market.
void write_matrix(const std::filesystem::path& path, const Matrix& a);

}  // namespace gabp::demos
