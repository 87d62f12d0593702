#include "nodes/kernels/wavefronts.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gabp::nodes {
namespace {

// Narrower wavefronts would leave most lanes idle.
constexpr int narrowest_wavefront = lanes / 2;
constexpr int counted_entries = 16;
constexpr int shapes = counted_entries * counted_entries * counted_entries;
constexpr int sorted_by_shape_from = 256;

struct Places {
  Buffer<int> wavefront;
  /// The numbers of lower, upper and outer entries. Rows of one shape share a slice without padding.
  Buffer<std::uint16_t> shape;
  Buffer<int> widths;
};

Places find_places(const Rows& rows) {
  const int count = rows.count();
  Places places{Buffer<int>(count, -1), Buffer<std::uint16_t>(count), {}};
  for (int row = 0; row < count; ++row) {
    int latest = -1;
    int lower = 0;
    int outer = 0;
    const Offset end = rows.offsets[row + 1];
    for (Offset k = rows.offsets[row]; k < end; ++k) {
      const int column = rows.columns[k];
      latest = std::max(latest, places.wavefront[std::min(column, row)]);
      lower += column < row ? 1 : 0;
      outer += column >= count ? 1 : 0;
    }
    const int upper = static_cast<int>(end - rows.offsets[row]) - lower - outer;
    const auto capped = [](int entries) { return std::min(entries, counted_entries - 1); };
    places.shape[row] = (capped(lower) * counted_entries + capped(upper)) * counted_entries + capped(outer);
    places.wavefront[row] = latest + 1;
    if (latest + 1 == std::ssize(places.widths)) places.widths.push_back(0);
    ++places.widths[latest + 1];
  }
  return places;
}

Buffer<int> rows_by_shape(const Buffer<std::uint16_t>& shape) {
  Buffer<int> order(shape.size());
  if (shape.size() < sorted_by_shape_from) {
    std::iota(order.begin(), order.end(), 0);
    return order;
  }
  std::vector<int> next(shapes, 0);
  for (const auto key : shape) ++next[key];
  std::exclusive_scan(next.begin(), next.end(), next.begin(), 0);
  for (int row = 0; row < std::ssize(shape); ++row) order[next[shape[row]]++] = row;
  return order;
}

/// Turns each wavefront's width into its first slot.
void place_wavefronts(Buffer<int>& widths, Slices& slices) {
  int slot = 0;
  for (int& width : widths) {
    const bool narrow = width < narrowest_wavefront;
    if (!narrow) slot = static_cast<int>(slices.sequential.size()) * lanes;
    slot += std::exchange(width, slot);
    slices.sequential.resize((slot + lanes - 1) / lanes, narrow ? 1 : 0);
    if (!narrow) slot = static_cast<int>(slices.sequential.size()) * lanes;
  }
  slices.count = static_cast<int>(slices.sequential.size());
}

}  // namespace

void assign_slots(const Rows& rows, Slices& slices) {
  Places places = find_places(rows);
  place_wavefronts(places.widths, slices);
  slices.row_of_slot.assign(slices.slots(), -1);
  for (const int row : rows_by_shape(places.shape)) {
    const int slot = places.widths[places.wavefront[row]]++;
    slices.row_of_slot[slot] = row;
    places.wavefront[row] = slot;
  }
  slices.slot_of_row = std::move(places.wavefront);
}

}  // namespace gabp::nodes
