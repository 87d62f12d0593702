#include "runtime/analysis/symmetry.hpp"

#include <bit>
#include <cmath>
#include <random>

#include "nodes/kernels/instruction_set.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {
namespace {

constexpr std::int64_t sampled_entries = 1500;
constexpr Index telling_rows = 256;

/// A hash of an entry that changes sign with its mirror image. The sum over a matrix cancels if it is
/// symmetric, and otherwise with a chance near 2^-64; unlike a search for each mirror, this reads the entries
/// in order.
std::uint64_t fingerprint(Index row, Index column, double value) {
  const auto side =
      static_cast<std::uint64_t>(static_cast<int>(column > row) - static_cast<int>(column < row));
  const auto bits = std::bit_cast<std::uint64_t>(value);
  std::uint64_t hash = static_cast<std::uint64_t>(std::min(row, column)) << 32 |
                       static_cast<std::uint64_t>(std::max(row, column));
  hash = hash * 0x9e3779b97f4a7c15 ^ bits;
  hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93;
  return side * (hash ^ hash >> 29);
}

}  // namespace

Asymmetry asymmetry_of(const RowBlock& block) {
  // With each entry's row spelled out, a vector unit can take the entries without regard to rows.
  const std::int64_t start = block.offsets[0];
  // Most rows are shorter, and writing a fixed number of places needs no branch.
  constexpr int usual_length = 16;
  const std::size_t count = block.start_of(block.end) - start;
  nodes::Buffer<Index> rows(count + usual_length);
  for (Index row = block.first; row < block.end; ++row) {
    for (auto k = block.start_of(row); k < block.start_of(row + 1); k += usual_length)
      std::fill_n(&rows[k - start], usual_length, row);
  }
  return nodes::vectorized(
      [row = rows.data(), count, column = block.indices + start, value = block.values + start] {
        Asymmetry sums;
        for (std::size_t k = 0; k < count; ++k) {
          sums.pattern += fingerprint(row[k], column[k], 1);
          sums.values += fingerprint(row[k], column[k], value[k]);
        }
        return sums;
      });
}

bool is_symmetric(const Matrix& a) {
  return a.rows() == a.columns() && asymmetry_of(MatrixSource{a}.read(0, a.rows())).values == 0;
}

bool has_nearly_symmetric_rows(const RowBlock& block, Index first, Index last) {
  for (Index row = first; row < last; ++row) {
    double size = 0;
    double difference = 0;
    for (auto k = block.start_of(row); k < block.start_of(row + 1); ++k) {
      size += std::abs(block.values[k]);
      if (block.indices[k] >= block.end) continue;
      const Index* end = block.indices + block.start_of(block.indices[k] + 1);
      const Index* mirror = std::lower_bound(block.indices + block.start_of(block.indices[k]), end, row);
      difference += std::abs(block.values[k] -
                             (mirror < end && *mirror == row ? block.values[mirror - block.indices] : 0));
    }
    if (difference > 2 * rounding_asymmetry * size) return false;
  }
  return true;
}

// Compares A v with A' v, where v is another irregular vector for each row, so that no structure cancels.
bool is_nearly_symmetric(const RowSource& a) {
  // Most matrices that are not symmetric show it within their first rows, which spares a pass over all.
  const RowBlock start = a.read(0, std::min(Engine::range_length, a.rows()));
  if (!has_nearly_symmetric_rows(start, 0, std::min(start.end, telling_rows))) return false;
  nodes::Buffer<double> differences(a.rows(), 0.0);
  nodes::Buffer<double> sizes(a.rows(), 0.0);
  a.for_each_row([&](const RowBlock& block, Index row) {
    double difference = 0;
    double size = 0;
    for (auto k = block.start_of(row), end = block.start_of(row + 1); k < end; ++k) {
      const Index column = block.indices[k];
      const auto mixed = (static_cast<std::uint32_t>(row) * 0x9e3779b9 + 1) *
                         (static_cast<std::uint32_t>(column) * 0x9e3779b9 + 1);
      const double term = column == row ? 0 : (0.5 + 0x1p-21 * (mixed >> 12)) * block.values[k];
      size += std::abs(block.values[k]);
      difference += term;
      differences[column] -= term;
    }
    differences[row] += difference;
    sizes[row] = size;
  });
  return std::equal(
      differences.begin(), differences.end(), sizes.begin(),
      [](double difference, double size) { return std::abs(difference) <= rounding_asymmetry * size; });
}

double mirrored_share(const Matrix& a) {
  const RowBlock rows = MatrixSource{a}.read(0, a.rows());
  const std::int64_t stride = 1 + a.nonzeros() / sampled_entries;
  std::minstd_rand random;
  double taken = 0;
  double mirrored = 0;
  Index row = 0;
  for (std::int64_t first = 0; first + stride <= a.nonzeros(); first += stride) {
    const auto k = first + static_cast<std::int64_t>(random() % stride);
    while (rows.offsets[row + 1] <= k) ++row;
    const Index column = rows.indices[k];
    if (column == row) continue;
    ++taken;
    mirrored += static_cast<int>(std::binary_search(rows.indices + rows.offsets[column],
                                                    rows.indices + rows.offsets[column + 1], row));
  }
  return taken == 0 ? 1 : mirrored / taken;
}

Matrix symmetric_part(const Matrix& a) {
  MatrixBuilder halves;
  MatrixSource{a}.for_each_entry([&](Index row, Index column, double value) {
    halves.add(row, column, row == column ? value : value / 2);
  });
  return std::move(halves).finish(a.rows(), a.columns(), Symmetry::symmetric);
}

Matrix with_symmetric_pattern(const Matrix& a) {
  const Matrix transposed = a.transposed();
  const RowBlock own = MatrixSource{a}.read(0, a.rows());
  const RowBlock other = MatrixSource{transposed}.read(0, a.rows());
  const auto result = square_storage(a.rows(), a.nonzeros() + transposed.nonzeros());
  result->indices.resize(a.nonzeros() + transposed.nonzeros());
  result->values.resize(result->indices.size());
  Index* indices = result->indices.data();
  double* values = result->values.data();
  std::int64_t count = 0;
  for (Index row = 0; row < own.end; ++row, result->offsets.push_back(count)) {
    auto l = other.offsets[row];
    const auto pad_up_to = [&, last = other.offsets[row + 1]](Index column) {
      for (; l < last && other.indices[l] < column; values[count++] = 0) indices[count] = other.indices[l++];
      l += static_cast<int>(l < last && other.indices[l] == column);
    };
    for (auto k = own.offsets[row], end = own.offsets[row + 1]; k < end; values[count++] = own.values[k++]) {
      pad_up_to(own.indices[k]);
      indices[count] = own.indices[k];
    }
    pad_up_to(own.end);
  }
  result->indices.resize(count);
  result->values.resize(count);
  return Matrix{result};
}

}  // namespace gabp::runtime
