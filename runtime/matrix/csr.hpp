#pragma once

#include <gabp/matrix.hpp>

namespace gabp::runtime {

/// As `Matrix::from_csr`, for offsets and indices of 32 or 64 bits.
template <class Offset, class Column>
Matrix copy_csr(Index rows, Index columns, std::span<const Offset> offsets, std::span<const Column> indices,
                std::span<const double> values);

}  // namespace gabp::runtime
