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
};

}  // namespace gabp::detail
