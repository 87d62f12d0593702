#include "runtime/matrix/assembly.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <gabp/error.hpp>
#include <memory>
#include <utility>

namespace gabp::runtime {
namespace {

using detail::MatrixStorage;

constexpr std::size_t first_block = 1024;
constexpr std::size_t largest_block = 500'000;  // fills four huge pages
constexpr std::int64_t short_row = 24;

/// A counting sort by row: count every entry, allocate, then place every entry.
class RowSorter {
 public:
  RowSorter(Index rows, Index columns, Symmetry symmetry)
      : mirrored_{symmetry != Symmetry::general}, mirror_sign_{symmetry == Symmetry::skew ? -1.0 : 1.0} {
    storage_.rows = rows;
    storage_.columns = columns;
    storage_.offsets.assign(static_cast<std::size_t>(rows) + 1, 0);
  }

  void count(std::span<const Triplet> entries) {
    std::int64_t* counts = storage_.offsets.data() + 1;
    for (const Triplet& entry : entries) {
      ++counts[entry.row];
      if (mirrored_ && entry.row != entry.column) ++counts[entry.column];
    }
  }

  /// Leaves row i's start in offsets[i + 1], which placing its entries advances to its end.
  void allocate() {
    std::int64_t total = 0;
    for (std::int64_t& offset : storage_.offsets) total += std::exchange(offset, total);
    storage_.indices.resize(total);
    storage_.values.resize(total);
  }

  void place(std::span<const Triplet> entries) {
    for (const Triplet& entry : entries) {
      put(entry.row, entry.column, entry.value);
      if (mirrored_ && entry.row != entry.column) put(entry.column, entry.row, mirror_sign_ * entry.value);
    }
  }

  Matrix finish() && { return canonical_matrix(std::move(storage_)); }

 private:
  void put(Index i, Index j, double value) {
    const std::int64_t slot = storage_.offsets[i + 1]++;
    storage_.indices[slot] = j;
    storage_.values[slot] = value;
  }

  MatrixStorage storage_;
  bool mirrored_;
  double mirror_sign_;
};

/// Stable, so that duplicates add up in the order given and a symmetric matrix stays exactly symmetric.
void sort_row(Index* indices, double* values, std::int64_t length) {
  if (length <= short_row) {
    for (std::int64_t next = 1; next < length; ++next) {
      for (std::int64_t k = next; k > 0 && indices[k] < indices[k - 1]; --k) {
        std::swap(indices[k], indices[k - 1]);
        std::swap(values[k], values[k - 1]);
      }
    }
  } else if (!std::is_sorted(indices, indices + length)) {
    std::vector<std::pair<Index, double>> entries(length);
    for (std::int64_t k = 0; k < length; ++k) entries[k] = {indices[k], values[k]};
    std::stable_sort(entries.begin(), entries.end(),
                     [](const auto& left, const auto& right) { return left.first < right.first; });
    for (std::int64_t k = 0; k < length; ++k) std::tie(indices[k], values[k]) = entries[k];
  }
}

}  // namespace

OverflowingSum::OverflowingSum(Index its_row, Index its_column)
    : InputError{fmt::format("the duplicate entries at row {}, column {} (counted from 1) add up to more "
                             "than a finite double holds",
                             its_row + 1, its_column + 1)},
      row{its_row},
      column{its_column} {}

Matrix canonical_matrix(MatrixStorage storage) {
  Index* indices = storage.indices.data();
  double* values = storage.values.data();
  std::int64_t kept = 0;
  std::int64_t k = 0;
  for (Index row = 0; row < storage.rows; ++row) {
    const std::int64_t end = storage.offsets[row + 1];
    sort_row(indices + k, values + k, end - k);
    while (k < end) {
      const Index column = indices[k];
      double sum = values[k];
      for (++k; k < end && indices[k] == column; ++k) sum += values[k];
      if (!std::isfinite(sum)) throw OverflowingSum{row, column};
      if (sum == 0) {
        storage.zeros.emplace_back(row, column);
        continue;
      }
      indices[kept] = column;
      values[kept++] = sum;
    }
    storage.offsets[row + 1] = kept;
  }
  storage.indices.resize(kept);
  storage.values.resize(kept);
  if (kept < k - k / 4) {
    storage.indices.shrink_to_fit();
    storage.values.shrink_to_fit();
  }
  return Matrix{std::make_shared<const MatrixStorage>(std::move(storage))};
}

bool same_pattern(const Matrix& a, const Matrix& b) {
  const auto same = [](auto first, auto second) {
    return first.size() == second.size() &&
           (first.data() == second.data() || std::equal(first.begin(), first.end(), second.begin()));
  };
  return same(a.offsets(), b.offsets()) && same(a.indices(), b.indices());
}

bool same_matrix(const Matrix& a, const Matrix& b) {
  return same_pattern(a, b) && std::ranges::equal(a.values(), b.values());
}

std::optional<Matrix> on_pattern(const Matrix& a, const Matrix& pattern) {
  if (same_pattern(a, pattern)) return a;
  if (a.rows() != pattern.rows() || a.nonzeros() > pattern.nonzeros()) return std::nullopt;
  const auto padded = std::make_shared<MatrixStorage>();
  *padded = {a.rows(), a.columns(), nodes::copy_of(pattern.offsets()), {}, {}};
  padded->indices = nodes::copy_of(pattern.indices());
  padded->values.resize(pattern.nonzeros());
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  for (Index row = 0; row < padded->rows; ++row) {
    std::int64_t next = offsets[row];
    for (auto k = padded->offsets[row]; k < padded->offsets[row + 1]; ++k)
      padded->values[k] = next < offsets[row + 1] && indices[next] == padded->indices[k] ? values[next++] : 0;
    if (next < offsets[row + 1]) return std::nullopt;
  }
  return Matrix{padded};
}

Matrix assemble(Index rows, Index columns, std::span<const Triplet> entries) {
  RowSorter sorter{rows, columns, Symmetry::general};
  sorter.count(entries);
  sorter.allocate();
  sorter.place(entries);
  return std::move(sorter).finish();
}

void MatrixBuilder::grow() {
  const std::size_t size = blocks_.empty() ? first_block : std::min(8 * blocks_.back().size(), largest_block);
  next_ = blocks_.emplace_back(size).data();
  end_ = next_ + size;
}

Matrix MatrixBuilder::finish(Index rows, Index columns, Symmetry symmetry) && {
  if (!blocks_.empty()) blocks_.back().resize(next_ - blocks_.back().data());
  RowSorter sorter{rows, columns, symmetry};
  for (const auto& block : blocks_) sorter.count(block);
  sorter.allocate();
  for (auto& block : blocks_) {
    sorter.place(block);
    block = nodes::Buffer<Triplet>{};
  }
  return std::move(sorter).finish();
}

}  // namespace gabp::runtime
