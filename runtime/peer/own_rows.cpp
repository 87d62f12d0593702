#include "runtime/peer/own_rows.hpp"

#include <fmt/core.h>

#include <cmath>
#include <gabp/error.hpp>

#include "nodes/support/sorted.hpp"
#include "runtime/matrix/storage.hpp"

namespace gabp::runtime {
namespace {

detail::MatrixStorage no_rows() {
  return {.columns = INT32_MAX, .offsets = {0}, .indices = {}, .values = {}};
}

Matrix finish(detail::MatrixStorage storage) {
  storage.rows = static_cast<Index>(storage.offsets.size() - 1);
  return Matrix{std::make_shared<const detail::MatrixStorage>(std::move(storage))};
}

/// Appends a row of A, or none if that is -1, with some entries changed.
void add_row(detail::MatrixStorage& storage, const Matrix& a, Index row,
             const std::map<Index, double>& changes) {
  const auto indices = a.indices();
  const auto values = a.values();
  std::int64_t k = row < 0 ? 0 : a.offsets()[row];
  const std::int64_t end = row < 0 ? 0 : a.offsets()[row + 1];
  for (const auto& [column, value] : changes) {
    for (; k < end && indices[k] < column; ++k) storage.add(indices[k], values[k]);
    if (k < end && indices[k] == column) ++k;
    if (value != 0) storage.add(column, value);
  }
  for (; k < end; ++k) storage.add(indices[k], values[k]);
}

}  // namespace

void RowEdits::add(const RowEdits& later) {
  for (const auto& [row, entries] : later.a) {
    for (const auto& [column, value] : entries) a[row][column] = value;
  }
  for (const auto& [row, value] : later.b) b[row] = value;
}

std::vector<Index> rows_with_entries(const Matrix& a) {
  const auto offsets = a.offsets();
  std::vector<Index> rows;
  for (Index row = 0; row + 1 < std::ssize(offsets); ++row) {
    if (offsets[row + 1] > offsets[row]) rows.push_back(row);
  }
  return rows;
}

OwnRows OwnRows::of(const Matrix& whole, std::span<const double> b) {
  std::vector<Index> numbers = rows_with_entries(whole);
  const bool common = b.size() != numbers.size();
  if (common && !numbers.empty() && std::ssize(b) <= numbers.back()) {
    throw InputError{
        fmt::format("b has {} values, but needs one for each of the {} rows that have entries, or one for "
                    "every row up to the last of them, which makes {}",
                    b.size(), numbers.size(), numbers.back() + 1)};
  }
  detail::MatrixStorage storage = no_rows();
  storage.indices = nodes::copy_of(whole.indices());
  storage.values = nodes::copy_of(whole.values());
  std::vector<double> own;
  for (const Index row : numbers) {
    storage.offsets.push_back(whole.offsets()[row + 1]);
    own.push_back(b[common ? row : own.size()]);
    if (!std::isfinite(own.back())) throw InputError{fmt::format("b is not finite in row {}", row)};
  }
  return {std::move(numbers), finish(std::move(storage)), std::move(own)};
}

OwnRows OwnRows::with(const RowEdits& edits) const {
  std::vector<Index> candidates = numbers;
  for (const auto& entry : edits.a) candidates.push_back(entry.first);
  for (const auto& entry : edits.b) candidates.push_back(entry.first);
  std::sort(candidates.begin() + std::ssize(numbers), candidates.end());
  std::inplace_merge(candidates.begin(), candidates.begin() + std::ssize(numbers), candidates.end());
  candidates.erase(std::unique(candidates.begin(), candidates.end()), candidates.end());

  const std::map<Index, double> unchanged;
  detail::MatrixStorage storage = no_rows();
  storage.indices.reserve(a.nonzeros());
  storage.values.reserve(a.nonzeros());
  std::vector<Index> kept;
  std::vector<double> new_b;
  Index next_old = 0;
  for (const Index row : candidates) {
    const Index old = next_old < std::ssize(numbers) && numbers[next_old] == row ? next_old++ : -1;
    const auto changes = edits.a.find(row);
    const auto reading = edits.b.find(row);
    add_row(storage, a, old, changes == edits.a.end() ? unchanged : changes->second);
    const double value = reading != edits.b.end() ? reading->second : old < 0 ? 0 : b[old];
    if (value == 0 && std::ssize(storage.indices) == storage.offsets.back()) continue;
    storage.end_row();
    kept.push_back(row);
    new_b.push_back(value);
  }
  return {std::move(kept), finish(std::move(storage)), std::move(new_b)};
}

}  // namespace gabp::runtime
