#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <utility>

#include <bit>
#include "nodes/kernels/instruction_set.hpp"
#include "runtime/engine/engine.hpp"
#include "runtime/matrix/assembly.hpp"
#include "runtime/matrix/csr.hpp"
#include "runtime/matrix/storage.hpp"
#include "runtime/support/machine.hpp"

namespace gabp {
namespace {

// A smaller matrix is copied before another thread has started.
constexpr std::size_t shared_copy_from = 1 << 17;

void check_shape(Index rows, Index columns) {
  if (rows < 0 || columns < 0) {
    throw InputError{fmt::format("a matrix cannot be {} x {}: a size is negative", rows, columns)};
  }
}

void check_position(Index rows, Index columns, Index row, std::int64_t column) {
  if (row < 0 || row >= rows || column < 0 || column >= columns) {
    throw InputError{fmt::format("entry ({}, {}) is outside the {} x {} matrix; indices count from 0", row,
                                 column, rows, columns)};
  }
}

void check_entry(Index rows, Index columns, const Triplet& entry) {
  check_position(rows, columns, entry.row, entry.column);
  if (!std::isfinite(entry.value)) {
    throw InputError{fmt::format("entry ({}, {}) is {}; every value must be finite", entry.row, entry.column,
                                 entry.value)};
  }
}

/// Copies some rows, and says whether they are sorted, in range, finite and free of zeros as they are.
template <class Offset, class Column>
bool copy_rows(const Offset* offsets, const Column* indices, const double* values, Index first, Index end,
               detail::MatrixStorage& into) {
  std::copy(offsets + first, offsets + end, &into.offsets[first]);
  std::copy(indices + offsets[first], indices + offsets[end], into.indices.data() + offsets[first]);
  std::copy(values + offsets[first], values + offsets[end], into.values.data() + offsets[first]);
  const auto limit = static_cast<std::make_unsigned_t<Column>>(into.columns);
  std::int64_t faults = nodes::vectorized([=] {
    std::int64_t found = 0;
    for (auto k = offsets[first]; k < offsets[end]; ++k) {
      const auto bits = std::bit_cast<std::int64_t>(values[k]) & INT64_MAX;
      found += static_cast<int>(bits == 0) + static_cast<int>(bits >> 52 == 0x7FF) +
               static_cast<int>(static_cast<std::make_unsigned_t<Column>>(indices[k]) >= limit);
    }
    for (auto k = offsets[first] + 1; k < offsets[end]; ++k)
      found += static_cast<int>(indices[k] <= indices[k - 1]);
    return found;
  });
  // The columns may fall where a row begins.
  for (Index row = first + 1; row < end; ++row) {
    const auto k = offsets[row];
    if (k > offsets[first] && k < offsets[row + 1]) faults -= static_cast<int>(indices[k] <= indices[k - 1]);
  }
  return faults == 0;
}

}  // namespace

template <class Offset, class Column>
Matrix runtime::copy_csr(Index rows, Index columns, std::span<const Offset> offsets,
                         std::span<const Column> indices, std::span<const double> values) {
  check_shape(rows, columns);
  if (std::ssize(offsets) != std::int64_t{rows} + 1) {
    throw InputError{fmt::format("offsets has {} elements, but {} rows need one more than there are rows",
                                 offsets.size(), rows)};
  }
  if (indices.size() != values.size()) {
    throw InputError{
        fmt::format("indices has {} elements, but values has {}", indices.size(), values.size())};
  }
  if (offsets.front() != 0 || offsets.back() != std::ssize(values)) {
    throw InputError{
        fmt::format("offsets runs from {} to {}, but must run from 0 to the number of values, {}",
                    offsets.front(), offsets.back(), values.size())};
  }
  if (const auto fall = std::is_sorted_until(offsets.begin(), offsets.end()); fall != offsets.end()) {
    throw InputError{fmt::format("offsets decreases at element {}", fall - offsets.begin())};
  }
  detail::MatrixStorage storage{rows, columns, nodes::Buffer<std::int64_t>(offsets.size()),
                                nodes::Buffer<Index>(values.size()), nodes::Buffer<double>(values.size())};
  storage.offsets.back() = offsets.back();
  std::atomic<bool> canonical{true};
  Engine{values.size() < shared_copy_from ? 1 : default_threads(), false}.for_each_range(
      rows, [&](Index first, Index end) {
        if (!copy_rows(offsets.data(), indices.data(), values.data(), first, end, storage)) canonical = false;
      });
  if (canonical) return Matrix{std::make_shared<const detail::MatrixStorage>(std::move(storage))};
  for (Index row = 0; row < rows; ++row) {
    for (Offset k = offsets[row]; k < offsets[row + 1]; ++k) {
      check_position(rows, columns, row, indices[k]);
      check_entry(rows, columns, {row, storage.indices[k], values[k]});
    }
  }
  return canonical_matrix(std::move(storage));
}

template Matrix runtime::copy_csr(Index, Index, std::span<const std::int32_t>, std::span<const std::int32_t>,
                                  std::span<const double>);
template Matrix runtime::copy_csr(Index, Index, std::span<const std::int64_t>, std::span<const std::int64_t>,
                                  std::span<const double>);

Matrix Matrix::from_triplets(Index rows, Index columns, const std::vector<Triplet>& entries) {
  check_shape(rows, columns);
  for (const Triplet& entry : entries) check_entry(rows, columns, entry);
  return runtime::assemble(rows, columns, entries);
}

Matrix Matrix::from_csr(Index rows, Index columns, std::span<const std::int64_t> offsets,
                        std::span<const Index> indices, std::span<const double> values) {
  return runtime::copy_csr(rows, columns, offsets, indices, values);
}

Matrix Matrix::from_csr(Index rows, Index columns, std::span<const std::int32_t> offsets,
                        std::span<const Index> indices, std::span<const double> values) {
  return runtime::copy_csr(rows, columns, offsets, indices, values);
}

Matrix::Matrix(std::shared_ptr<const detail::MatrixStorage> storage) : storage_{std::move(storage)} {}

Index Matrix::rows() const {
  return storage_->rows;
}
Index Matrix::columns() const {
  return storage_->columns;
}
std::int64_t Matrix::nonzeros() const {
  return std::ssize(storage_->values);
}
std::span<const std::int64_t> Matrix::offsets() const {
  return storage_->offsets;
}
std::span<const Index> Matrix::indices() const {
  return storage_->indices;
}
std::span<const double> Matrix::values() const {
  return storage_->values;
}

double Matrix::at(Index row, Index column) const {
  const detail::MatrixStorage& a = *storage_;
  check_position(a.rows, a.columns, row, column);
  const auto end = a.indices.begin() + a.offsets[row + 1];
  const auto found = std::lower_bound(a.indices.begin() + a.offsets[row], end, column);
  return found != end && *found == column ? a.values[found - a.indices.begin()] : 0.0;
}

std::vector<double> Matrix::multiply(std::span<const double> x) const {
  const detail::MatrixStorage& a = *storage_;
  if (std::ssize(x) != a.columns) {
    throw InputError{fmt::format("x has {} entries, but the matrix has {} columns", x.size(), a.columns)};
  }
  std::vector<double> product(a.rows);
  for (Index row = 0; row < a.rows; ++row) {
    double sum = 0;
    for (std::int64_t k = a.offsets[row]; k < a.offsets[row + 1]; ++k) sum += a.values[k] * x[a.indices[k]];
    product[row] = sum;
  }
  return product;
}

Matrix Matrix::transposed() const {
  const detail::MatrixStorage& a = *storage_;
  auto result = std::make_shared<detail::MatrixStorage>();
  result->rows = a.columns;
  result->columns = a.rows;
  result->offsets.assign(static_cast<std::size_t>(a.columns) + 1, 0);
  result->indices.resize(a.indices.size());
  result->values.resize(a.values.size());
  std::int64_t* next_slot = result->offsets.data() + 1;
  for (const Index column : a.indices) ++next_slot[column];
  std::int64_t total = 0;
  for (std::int64_t& offset : result->offsets) total += std::exchange(offset, total);
  for (Index row = 0; row < a.rows; ++row) {
    for (std::int64_t k = a.offsets[row]; k < a.offsets[row + 1]; ++k) {
      const std::int64_t slot = next_slot[a.indices[k]]++;
      result->indices[slot] = row;
      result->values[slot] = a.values[k];
    }
  }
  for (const auto& [row, column] : a.zeros) result->zeros.emplace_back(column, row);
  std::ranges::sort(result->zeros);
  return Matrix{std::move(result)};
}

}  // namespace gabp
