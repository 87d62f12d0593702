#include "runtime/direct/pattern.hpp"

#include <algorithm>
#include <numeric>

#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {

Pattern::Pattern(Matrix a, bool symmetric, nodes::Buffer<Index> equations)
    : base_{std::move(a)},
      offsets_{base_.offsets().data()},
      indices_{base_.indices().data()},
      size_{base_.rows()},
      entry_count_{static_cast<Index>(base_.nonzeros())},
      symmetric_{symmetric},
      equations_{std::move(equations)},
      rows_(equations_.size()) {
  for (Index row = 0; row < std::ssize(equations_); ++row) rows_[equations_[row]] = row;
  if (symmetric) return;
  column_starts_.assign(size_ + 2, 0);
  for (const Index column : base_.indices()) ++column_starts_[column + 2];
  std::partial_sum(column_starts_.begin(), column_starts_.end(), column_starts_.begin());
  column_rows_.resize(entry_count_);
  column_entries_.resize(entry_count_);
  for (Index row = 0; row < size_; ++row) {
    for_each_in_row(row, [&](Index column, Index entry) {
      const Index place = column_starts_[column + 1]++;
      column_rows_[place] = row;
      column_entries_[place] = entry;
    });
  }
}

bool Pattern::adopt(const Matrix& a) {
  if (has_added_entries() || !same_pattern(a, base_)) return false;
  base_ = a;
  offsets_ = base_.offsets().data();
  indices_ = base_.indices().data();
  return true;
}

Index Pattern::find(Index row, Index column) const {
  const std::span<const Index> columns = columns_of(row);
  const auto found = std::ranges::lower_bound(columns, column);
  if (found != columns.end() && *found == column)
    return first_in_row(row) + static_cast<Index>(found - columns.begin());
  if (!has_added_entries()) return none;
  const auto added = std::ranges::lower_bound(added_to_rows_[row], std::pair{column, none});
  return added == added_to_rows_[row].end() || added->first != column ? none : added->second;
}

void Pattern::make_room_for_added() {
  added_to_rows_.resize(size_);
  if (!symmetric_) added_to_columns_.resize(size_);
}

void Pattern::grow(Index count) {
  for (Index variable = size_; !equations_.empty() && variable < size_ + count; ++variable) {
    equations_.push_back(variable);
    rows_.push_back(variable);
  }
  size_ += count;
  if (!symmetric_) column_starts_.resize(size_ + 2, Index{column_starts_.back()});
  make_room_for_added();
}

Index Pattern::add(Index row, Index column) {
  make_room_for_added();
  const auto insert = [this](Added::value_type& line, Index other) {
    line.emplace(std::ranges::lower_bound(line, std::pair{other, none}), other, entry_count_);
  };
  insert(added_to_rows_[row], column);
  if (!symmetric_) insert(added_to_columns_[column], row);
  return entry_count_++;
}

}  // namespace gabp::runtime
