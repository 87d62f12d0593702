#pragma once

#include "tests/runtime/cluster/fixture.hpp"

namespace gabp::testing {

/// Hands out a matrix's rows, and counts them.
struct CountingSource {
  explicit CountingSource(Matrix whole) : a{std::move(whole)} {}

  Source source() {
    return {a.rows(), a.columns(), [this](Index first, Index end) {
              rows_read += end - first;
              std::vector<Triplet> entries;
              for (Index row = first; row < end; ++row) {
                for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k)
                  entries.push_back({row - first, a.indices()[k], a.values()[k]});
              }
              return Matrix::from_triplets(end - first, a.columns(), entries);
            }};
  }

  Matrix a;
  std::int64_t rows_read = 0;
};

}  // namespace gabp::testing
