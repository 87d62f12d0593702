#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>

#include "nodes/support/buffer.hpp"

namespace gabp::detail {

/// Compressed rows, each sorted by column. Inside the library a matrix may hold stored zeros.
struct MatrixStorage {
  Index rows = 0;
  Index columns = 0;
  nodes::Buffer<std::int64_t> offsets;
  nodes::Buffer<Index> indices;
  nodes::Buffer<double> values;
  /// Where the user has stored a zero, by row and then column. Only covariances take any notice of them.
  std::vector<std::pair<Index, Index>> zeros{};

  /// For building the rows in order, once `offsets` holds its first zero.
  void add(Index column, double value) {
    indices.push_back(column);
    values.push_back(value);
  }
  void end_row() { offsets.push_back(std::ssize(indices)); }
};

}  // namespace gabp::detail
