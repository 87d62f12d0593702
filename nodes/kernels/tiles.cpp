#include "nodes/kernels/tiles.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace gabp::nodes {
namespace {

constexpr int turn_shift = 16;
// Most rows are shorter, and writing a fixed number of places needs no branch.
constexpr Offset usual_length = 16;

/// For each grain of places: its band's turn in the upper half, and its start within the band in the lower.
Buffer<std::uint32_t> keys_of(const Bands& bands) {
  Buffer<std::uint32_t> keys(bands.places() / band_grain, 0);
  for (int turn = 0; turn < bands.count(); ++turn) {
    for (int place = 0; place < bands[turn].count; place += band_grain)
      keys[(bands[turn].first + place) / band_grain] = static_cast<std::uint32_t>(turn) << turn_shift | place;
  }
  return keys;
}

}  // namespace

/// One band's entries on their way from row order to tile order.
struct Tiles::Staged {
  Buffer<std::uint16_t> rows;
  Buffer<std::uint32_t> keys;
  Buffer<double> values;

  void resize(Offset size) {
    if (size > keys.capacity()) *this = {};
    rows.resize(size + usual_length);
    keys.resize(size);
    values.resize(size);
  }
};

Tiles::Tiles(Rows& rows, const Bands& bands)
    : words_{std::move(rows.values)}, remainders_{std::move(rows.columns)}, starts_(bands.count()) {
  static_assert(sizeof(Entry) == sizeof(double));
  const Buffer<std::uint32_t> keys = keys_of(bands);
  Staged staged;
  for (int turn = 0; turn < bands.swept(); ++turn) {
    if (!bands.is_own(turn)) continue;
    const Offset* offsets = rows.offsets.data() + (bands[turn].first - bands.origin());
    starts_[turn].assign(bands.count() + 2, 0);
    sort_band({offsets, offsets + bands[turn].count + 1}, turn, keys.data(), staged);
  }
}

void Tiles::sort_band(std::span<const Offset> offsets, int turn, const std::uint32_t* keys, Staged& staged) {
  const Offset first = offsets.front();
  const Offset size = offsets.back() - first;
  staged.resize(size);
  std::uint16_t* rows = staged.rows.data();
  for (std::size_t row = 0; row + 1 < offsets.size(); ++row) {
    for (Offset k = offsets[row]; k < offsets[row + 1]; k += usual_length)
      std::fill_n(rows + (k - first), usual_length, static_cast<std::uint16_t>(row));
  }
  std::uint32_t* entry_keys = staged.keys.data();
  std::vector<Offset> next(starts_[turn].size(), 0);
  const auto own_turn = static_cast<std::uint32_t>(turn) << turn_shift;
  const int* places = remainders_.data() + first;
  for (Offset k = 0; k < size; ++k) {
    const auto place = static_cast<std::uint32_t>(places[k]);
    const std::uint32_t key = keys[place / band_grain] + place % band_grain;
    entry_keys[k] = key + (static_cast<std::uint32_t>(key > (own_turn | rows[k])) << turn_shift);
    ++next[entry_keys[k] >> turn_shift];
  }
  std::exclusive_scan(next.begin(), next.end(), next.begin(), first);
  starts_[turn] = next;

  const double* values = staged.values.data();
  std::copy_n(words_.data() + first, size, staged.values.data());
  auto* entries = reinterpret_cast<Entry*>(words_.data());
  int* remainders = remainders_.data();
  for (Offset k = 0; k < size; ++k) {
    // What is too small for a float is far below the rounding error of any row that single precision is
    // given.
    const double value = std::abs(values[k]) < std::numeric_limits<float>::min() ? 0 : values[k];
    const auto rounded = static_cast<float>(value);
    const Offset target = next[entry_keys[k] >> turn_shift]++;
    entries[target] = {rows[k], static_cast<std::uint16_t>(entry_keys[k]), rounded};
    remainders[target] = static_cast<int>(std::bit_cast<std::int64_t>(value) -
                                          std::bit_cast<std::int64_t>(static_cast<double>(rounded)));
  }
}

void Tiles::restore(Rows& rows, const Bands& bands) const {
  rows.columns.resize(words_.size());
  rows.values.resize(words_.size());
  Buffer<Offset> next = rows.offsets;
  for (int turn = 0; turn < bands.swept(); ++turn) {
    if (!bands.is_own(turn)) continue;
    const auto put_back = [&](Tile from, const Band& columns) {
      exactly(from, [&](Entry entry, double value) {
        const Offset k = next[bands[turn].first - bands.origin() + entry.row]++;
        rows.columns[k] = bands.row_at(columns.first + entry.column);
        rows.values[k] = value;
      });
    };
    for (int other = 0; other < bands.count(); ++other) put_back(tile(turn, other), bands[other]);
    put_back(above_diagonal(turn), bands[turn]);
  }
}

}  // namespace gabp::nodes
