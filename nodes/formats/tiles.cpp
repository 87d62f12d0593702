#include "nodes/formats/tiles.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace gabp::nodes {
namespace {

constexpr int stage_shift = 16;
// Most rows are shorter, and writing a fixed number of places needs no branch.
constexpr Offset usual_length = 16;

/// For each grain of columns: its band's stage in the upper half, and its start within the band in the lower.
Buffer<std::uint32_t> keys_of(const Bands& bands) {
  Buffer<std::uint32_t> keys(bands.vector_size() / band_grain, 0);
  for (int stage = 0; stage < bands.count(); ++stage) {
    for (int place = 0; place < bands[stage].count; place += band_grain)
      keys[(bands[stage].first_column + place) / band_grain] =
          static_cast<std::uint32_t>(stage) << stage_shift | place;
  }
  return keys;
}

}  // namespace

/// One band's entries on their way from row order to tile order.
struct Tiles::Unsorted {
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

Tiles::Tiles(Context& context, Rows& rows, Buffer<Weights>& weights)
    : context_{&context},
      rows_{&rows},
      bands_{rows, context.plan, context.mailbox.self()},
      words_{std::move(rows.values)},
      remainders_{std::move(rows.columns)},
      starts_(bands_.count()) {
  static_assert(sizeof(Entry) == sizeof(double));
  slots_ = {(rows.count() + lanes - 1) / lanes, static_cast<std::size_t>(bands_.vector_size())};
  weights.resize(rows.count());
  const Buffer<std::uint32_t> keys = keys_of(bands_);
  Unsorted unsorted;
  for (int stage = 0; stage < bands_.swept(); ++stage) {
    if (bands_.is_own(stage)) sort_band(stage, keys.data(), unsorted, &weights[bands_[stage].first]);
  }
}

void Tiles::sort_band(int stage, const std::uint32_t* keys, Unsorted& unsorted, Weights* weights) {
  const auto offsets = std::span{rows_->offsets}.subspan(bands_[stage].first, bands_[stage].count + 1);
  const Offset first = offsets.front();
  const Offset size = offsets.back() - first;
  unsorted.resize(size);
  std::uint16_t* rows = unsorted.rows.data();
  for (std::size_t row = 0; row + 1 < offsets.size(); ++row) {
    for (Offset k = offsets[row]; k < offsets[row + 1]; k += usual_length)
      std::fill_n(rows + (k - first), usual_length, static_cast<std::uint16_t>(row));
  }
  std::uint32_t* entry_keys = unsorted.keys.data();
  std::vector<Offset> next(bands_.count() + 2, 0);
  const auto own_stage = static_cast<std::uint32_t>(stage) << stage_shift;
  const int* places = remainders_.data() + first;
  for (Offset k = 0; k < size; ++k) {
    const auto place = static_cast<std::uint32_t>(places[k]);
    const std::uint32_t key = keys[place / band_grain] + place % band_grain;
    entry_keys[k] = key + (static_cast<std::uint32_t>(key > (own_stage | rows[k])) << stage_shift);
    ++next[entry_keys[k] >> stage_shift];
  }
  std::exclusive_scan(next.begin(), next.end(), next.begin(), first);
  starts_[stage] = next;

  const double* values = unsorted.values.data();
  std::copy_n(words_.data() + first, size, unsorted.values.data());
  auto* entries = reinterpret_cast<Entry*>(words_.data());
  int* remainders = remainders_.data();
  std::fill_n(weights, bands_[stage].count, Weights{});
  const auto last_earlier = static_cast<std::uint32_t>(stage);
  const auto last_later = static_cast<std::uint32_t>(bands_.swept());
  for (Offset k = 0; k < size; ++k) {
    // What is too small for a float is far below the rounding error of any row that single precision is
    // given.
    const double value = std::abs(values[k]) < std::numeric_limits<float>::min() ? 0 : values[k];
    const auto rounded = static_cast<float>(value);
    const std::uint32_t part = entry_keys[k] >> stage_shift;
    weights[rows[k]][static_cast<int>(part > last_earlier) + static_cast<int>(part > last_later)] +=
        std::abs(rounded);
    const Offset target = next[part]++;
    entries[target] = {rows[k], static_cast<std::uint16_t>(entry_keys[k]), rounded};
    remainders[target] = static_cast<int>(std::bit_cast<std::int64_t>(value) -
                                          std::bit_cast<std::int64_t>(static_cast<double>(rounded)));
  }
}

template <class Visitor>
void Tiles::exactly(int stage, Visitor visit) const {
  for (int index = 0; index <= bands_.count(); ++index) {
    const Band columns = bands_[index - (index > stage ? 1 : 0)];
    visit(columns, [&, tile = part(stage, index)](auto take) {
      vectorized([tile, take, entries = entries(), remainders = remainders_.data()] {
        interleave(tile, [=](std::size_t k) { take(entries[k], joined(entries[k].value, remainders[k])); });
      });
    });
  }
}

Task Tiles::multiply(std::span<Product<double>> products) {
  for (const Product<double>& product : products) co_await bands_.exchange_all(context_->mailbox, product.x);
  for (int stage = 0; stage < bands_.swept(); ++stage) {
    if (!bands_.is_own(stage)) continue;
    const int first = bands_[stage].first;
    const int end = first + bands_[stage].count;
    for (auto& [x, y, energy] : products)
      std::transform(x + first, x + end, &rows_->diagonal[first], y + first, std::multiplies{});
    exactly(stage, [&](const Band& columns, auto for_each_entry) {
      for (const Product<double>& product : products) {
        for_each_entry([sums = product.y + first, x = product.x + columns.first](Entry entry, double value) {
          sums[entry.row] += value * x[entry.column];
        });
      }
    });
    for (auto& [x, y, energy] : products) energy += std::inner_product(x + first, x + end, y + first, 0.0);
  }
}

// A row's entries are scattered over its band's tiles, so the first call puts a copy of all back in the rows.
void Tiles::read_column(int row, std::vector<RowEntry>& into) {
  require(context_->setup().symmetric(), "rows without mirrors cannot be relaxed");
  Rows& rows = *rows_;
  if (rows.values.size() != words_.size()) {
    rows.columns.resize(words_.size());
    rows.values.resize(words_.size());
    Buffer<Offset> next = rows.offsets;
    for (int stage = 0; stage < bands_.swept(); ++stage) {
      if (!bands_.is_own(stage)) continue;
      exactly(stage, [&](const Band& columns, auto for_each_entry) {
        for_each_entry([&](Entry entry, double value) {
          const Offset k = next[bands_[stage].first + entry.row]++;
          rows.columns[k] = bands_.row_at(columns.first_column + entry.column);
          rows.values[k] = value;
        });
      });
    }
  }
  for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
    into.push_back({rows.columns[k], rows.values[k]});
}

}  // namespace gabp::nodes
