#include "nodes/formats/level_schedule.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gabp::nodes {
namespace {

// Narrower level sets would leave most lanes idle.
constexpr int narrowest_level_set = lanes / 2;
// Rows are rearranged only within windows, which stay in the cache. A window grows by this many rows until
// its level sets are wide enough that their uneven ends do not matter.
constexpr int window_step = 1 << 14;
constexpr int wide_level_set = 512;
constexpr Offset counted_entries = 16;
constexpr int sorted_by_shape_from = 256;

/// Rows of one shape share a slice without padding.
int key_of(const Shape& shape) {
  const auto capped = [](Offset entries) { return std::min(entries, counted_entries - 1); };
  return static_cast<int>((capped(shape[0]) * counted_entries + capped(shape[1])) * counted_entries +
                          capped(shape[2]));
}

class Scheduler {
 public:
  Scheduler(const Rows& rows, SellPattern& pattern) : rows_{rows}, pattern_{pattern}, shapes_(rows.count()) {
    pattern.slot_of_row.assign(rows.count(), 0);
    pattern.row_of_slot.reserve(rows.count() + rows.count() / 16);
  }

  Buffer<Shape> run() {
    for (int first = 0, end = 0; end < rows_.count();) {
      const int from = std::exchange(end, end + std::min(window_step, rows_.count() - end));
      find_level_sets(first, from, end);
      if (end < rows_.count() && (end - first) / wide_level_set < std::ssize(widths_)) continue;
      place_level_sets();
      place_rows(std::exchange(first, end), end);
    }
    pattern_.count = static_cast<int>(pattern_.sequential.size());
    return std::move(shapes_);
  }

 private:
  /// Until a row has its slot, `slot_of_row` holds its level set within the window, counted from 1.
  void find_level_sets(int window, int first, int end) {
    const int count = rows_.count();
    const int* columns = rows_.columns.data();
    int* level_sets = pattern_.slot_of_row.data();
    for (int row = first; row < end; ++row) {
      int latest = 0;
      Offset lower = 0;
      Offset outer = 0;
      const Offset last = rows_.offsets[row + 1];
      for (Offset k = rows_.offsets[row]; k < last; ++k) {
        const int column = columns[k];
        const auto in_window =
            std::min(static_cast<unsigned>(column - window), static_cast<unsigned>(row - window));
        latest = std::max(latest, level_sets[window + in_window]);
        lower += static_cast<Offset>(column < row);
        outer += static_cast<Offset>(column >= count);
      }
      shapes_[row] = {lower, last - rows_.offsets[row] - lower - outer, outer};
      level_sets[row] = latest + 1;
      if (latest == std::ssize(widths_)) widths_.push_back(0);
      ++widths_[latest];
    }
  }

  /// Turns each level set's width into its first slot.
  void place_level_sets() {
    const auto next_slice = [&] { return static_cast<int>(pattern_.sequential.size()) * lanes; };
    int slot = next_slice();
    for (int& width : widths_) {
      const bool narrow = width < narrowest_level_set;
      if (!narrow) slot = next_slice();
      slot += std::exchange(width, slot);
      pattern_.sequential.resize((slot + lanes - 1) / lanes, narrow ? 1 : 0);
      if (!narrow) slot = next_slice();
    }
    pattern_.row_of_slot.resize(next_slice(), -1);
  }

  void place_rows(int first, int end) {
    order_.resize(end - first);
    if (end - first < sorted_by_shape_from) {
      std::iota(order_.begin(), order_.end(), first);
    } else {
      Buffer<int> next(std::size_t{counted_entries} * counted_entries * counted_entries, 0);
      for (int row = first; row < end; ++row) ++next[key_of(shapes_[row])];
      std::exclusive_scan(next.begin(), next.end(), next.begin(), 0);
      for (int row = first; row < end; ++row) order_[next[key_of(shapes_[row])]++] = row;
    }
    for (const int row : order_) {
      const int slot = widths_[pattern_.slot_of_row[row] - 1]++;
      pattern_.row_of_slot[slot] = row;
      pattern_.slot_of_row[row] = slot;
    }
    widths_.clear();
  }

  const Rows& rows_;
  SellPattern& pattern_;
  Buffer<Shape> shapes_;
  Buffer<int> widths_;
  Buffer<int> order_;
};

}  // namespace

Buffer<Shape> assign_slots(const Rows& rows, SellPattern& pattern) {
  return Scheduler{rows, pattern}.run();
}

}  // namespace gabp::nodes
