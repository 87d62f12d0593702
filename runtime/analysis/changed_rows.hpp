#pragma once

#include <gabp/matrix.hpp>
#include <span>
#include <vector>

namespace gabp::runtime {

/// A list of entries for some rows of a matrix. Finding a row takes constant time.
class ChangedRows {
 public:
  /// Its columns ascend.
  using Row = std::vector<std::pair<Index, double>>;

  [[nodiscard]] Index count() const { return count_; }
  /// Empty if it has not changed.
  [[nodiscard]] std::span<const Row::value_type> of(Index row) const {
    const std::size_t page = row / page_length;
    if (page >= pages_.size() || pages_[page].empty()) return {};
    return pages_[page][row % page_length];
  }
  /// The first changed row from `first` on, or else `end`.
  [[nodiscard]] Index next(Index first, Index end) const {
    for (std::int64_t row = first; row < end && row / page_length < std::ssize(pages_);) {
      if (!of(static_cast<Index>(row)).empty()) return static_cast<Index>(row);
      row += pages_[row / page_length].empty() ? page_length - row % page_length : 1;
    }
    return end;
  }
  /// Calls `visit(row, entries)` for each from `first` up to `end`, in order.
  template <class Visitor>
  void for_each(Index first, Index end, Visitor visit) const {
    for (Index row = next(first, end); row < end; row = next(row + 1, end)) visit(row, of(row));
  }

  /// The caller must leave it with an entry.
  Row& change(Index row) {
    const std::size_t page = row / page_length;
    if (page >= pages_.size()) pages_.resize(page + 1);
    pages_[page].resize(page_length);
    Row& entries = pages_[page][row % page_length];
    count_ += static_cast<Index>(entries.empty());
    return entries;
  }

 private:
  static constexpr Index page_length = 32;

  /// A page is empty until one of its rows changes.
  std::vector<std::vector<Row>> pages_;
  Index count_ = 0;
};

}  // namespace gabp::runtime
