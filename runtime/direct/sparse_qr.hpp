#pragma once

#include <gabp/matrix.hpp>
#include <span>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// So many rows stay in the cache while they are reflected into a triangle.
inline constexpr std::size_t qr_batch_rows = 32;

/// Its columns ascend.
struct QrRow {
  std::span<const Index> columns;
  const double* values;
  /// Null for a row of A.
  std::shared_ptr<const void> owner{};
};

/// The rows of R in the QR factorisation of these rows, in order. A column gets no row while what the earlier
/// ones leave of it, in each batch, is within its `negligible` norm.
std::vector<QrRow> triangle_of(std::span<const QrRow> rows, std::span<const double> negligible);

}  // namespace gabp::runtime
