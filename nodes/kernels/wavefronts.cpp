#include "nodes/kernels/wavefronts.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gabp::nodes {
namespace {

// Narrower wavefronts would leave most lanes idle.
constexpr int narrowest_wavefront = lanes / 2;
// Rows are rearranged only within windows, which stay in the cache. A window grows by this many rows until
// its wavefronts are wide enough that their ragged ends do not matter.
constexpr int window_step = 1 << 14;
constexpr int wide_wavefront = 512;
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
  Scheduler(const Rows& rows, Slices& slices) : rows_{rows}, slices_{slices}, shapes_(rows.count()) {
    slices.slot_of_row.assign(rows.count(), 0);
    slices.row_of_slot.reserve(rows.count() + rows.count() / 16);
  }

  Buffer<Shape> run() {
    for (int first = 0, end = 0; end < rows_.count();) {
      const int from = std::exchange(end, end + std::min(window_step, rows_.count() - end));
      find_wavefronts(first, from, end);
      if (end < rows_.count() && (end - first) / wide_wavefront < std::ssize(widths_)) continue;
      place_wavefronts();
      place_rows(std::exchange(first, end), end);
    }
    slices_.count = static_cast<int>(slices_.sequential.size());
    return std::move(shapes_);
  }

 private:
  /// Until a row has its slot, `slot_of_row` holds its wavefront within the window, counted from 1.
  void find_wavefronts(int window, int first, int end) {
    const int count = rows_.count();
    const int* columns = rows_.columns.data();
    int* wavefronts = slices_.slot_of_row.data();
    for (int row = first; row < end; ++row) {
      int latest = 0;
      Offset lower = 0;
      Offset outer = 0;
      const Offset last = rows_.offsets[row + 1];
      for (Offset k = rows_.offsets[row]; k < last; ++k) {
        const int column = columns[k];
        const auto in_window =
            std::min(static_cast<unsigned>(column - window), static_cast<unsigned>(row - window));
        latest = std::max(latest, wavefronts[window + in_window]);
        lower += static_cast<Offset>(column < row);
        outer += static_cast<Offset>(column >= count);
      }
      shapes_[row] = {lower, last - rows_.offsets[row] - lower - outer, outer};
      wavefronts[row] = latest + 1;
      if (latest == std::ssize(widths_)) widths_.push_back(0);
      ++widths_[latest];
    }
  }

  /// Turns each wavefront's width into its first slot.
  void place_wavefronts() {
    const auto next_slice = [&] { return static_cast<int>(slices_.sequential.size()) * lanes; };
    int slot = next_slice();
    for (int& width : widths_) {
      const bool narrow = width < narrowest_wavefront;
      if (!narrow) slot = next_slice();
      slot += std::exchange(width, slot);
      slices_.sequential.resize((slot + lanes - 1) / lanes, narrow ? 1 : 0);
      if (!narrow) slot = next_slice();
    }
    slices_.row_of_slot.resize(next_slice(), -1);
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
      const int slot = widths_[slices_.slot_of_row[row] - 1]++;
      slices_.row_of_slot[slot] = row;
      slices_.slot_of_row[row] = slot;
    }
    widths_.clear();
  }

  const Rows& rows_;
  Slices& slices_;
  Buffer<Shape> shapes_;
  Buffer<int> widths_;
  Buffer<int> order_;
};

}  // namespace

Buffer<Shape> assign_slots(const Rows& rows, Slices& slices) {
  return Scheduler{rows, slices}.run();
}

}  // namespace gabp::nodes
