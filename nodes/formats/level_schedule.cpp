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
// A window that is one long chain, as a narrow band is, is cut into so many strands that are swept side by
// side. That costs the sweep no more than as many actors would. A nonsymmetric matrix may owe too much to its
// order.
constexpr int strands = 64;
constexpr int shortest_strand = 128;
// Longer rows are told apart only in steps of four entries.
constexpr Offset exact_lengths = 16;
constexpr Offset length_classes = 32;
constexpr Offset outer_classes = 4;
constexpr int sorted_by_shape_from = 256;

/// Rows of one shape share a slice without padding.
int key_of(const Shape& shape) {
  const auto class_of = [](Offset entries) {
    return std::min({entries, (entries + 3 * exact_lengths) / 4, length_classes - 1});
  };
  return static_cast<int>((class_of(shape[0]) * length_classes + class_of(shape[1])) * outer_classes +
                          std::min(shape[2], outer_classes - 1));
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
      if (rows_.mirrors.empty() && end - first >= strands * shortest_strand &&
          (end - first) / lanes < std::ssize(widths_))
        braid(first, end);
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

  /// Finds the level sets again, with each row waiting only for the earlier ones of its own strand. It still
  /// shares its level set with no neighbour.
  void braid(int first, int end) {
    int* level_sets = pattern_.slot_of_row.data();
    const int length = (end - first + strands - 1) / strands;
    const auto columns_of = [this](int row) {
      return std::span{rows_.columns.data() + rows_.offsets[row],
                       rows_.columns.data() + rows_.offsets[row + 1]};
    };
    widths_.clear();
    std::vector<int> taken;
    for (int row = first; row < end; ++row, taken.clear()) {
      const int start = row - (row - first) % length;
      int level = 1;
      for (const int column : columns_of(row)) {
        if (column >= start && column < row) level = std::max(level, level_sets[column] + 1);
        if (column >= first && column < start) taken.push_back(level_sets[column]);
      }
      std::sort(taken.begin(), taken.end());
      for (const int other : taken) level += static_cast<int>(other == level);
      level_sets[row] = level;
      if (level > std::ssize(widths_)) widths_.resize(level, 0);
      ++widths_[level - 1];
    }
    for (int row = first; row < end; ++row) {
      Offset lower = 0;
      for (const int column : columns_of(row))
        lower +=
            static_cast<Offset>(column < first || (column < end && level_sets[column] < level_sets[row]));
      Shape& shape = shapes_[row];
      shape = {lower, shape[0] + shape[1] - lower, shape[2]};
    }
    pattern_.braided = true;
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
      Buffer<int> next(std::size_t{length_classes} * length_classes * outer_classes, 0);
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
