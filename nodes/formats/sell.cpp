#include "nodes/formats/sell.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "nodes/formats/level_schedule.hpp"

namespace gabp::nodes {
namespace {

constexpr int kinds = 3;  // lower, upper, outer
constexpr int prefetch_slices = 3;
constexpr Offset most_padding = 3;

/// `slots` is null unless the pattern is braided.
inline int kind_of(int column, int row, int slot, int count, const int* slots) {
  const bool later = slots == nullptr || column >= count ? column >= row : slots[column] >= slot;
  return static_cast<int>(later) + static_cast<int>(column >= count);
}

// Inlined by force: the compiler drops a call that does nothing but prefetch.
[[gnu::always_inline]] inline void prefetch_rows(const Rows& rows, const SellPattern& pattern, int slice) {
  if (slice + prefetch_slices >= pattern.count) return;
  for (int lane = 0; lane < lanes; ++lane) {
    const int far = std::max(pattern.row_of_slot[(slice + prefetch_slices) * lanes + lane], 0);
    __builtin_prefetch(&rows.offsets[far]);
    __builtin_prefetch(&rows.diagonal[far]);
    const int near = std::max(pattern.row_of_slot[slice * lanes + lane], 0);
    for (const Offset place : {rows.offsets[near], rows.offsets[near + 1]}) {
      __builtin_prefetch(rows.columns.data() + place);
      __builtin_prefetch(rows.values.data() + place);
    }
  }
}

/// Sizes the three parts, then writes them one slice at a time.
template <class Real>
class SliceWriter {
 public:
  SliceWriter(const Rows& rows, SellPattern& pattern, PartValues<Real>& entries)
      : rows_{rows},
        pattern_{pattern},
        entries_{entries},
        shapes_{assign_slots(rows, pattern)},
        parts_{&pattern.lower, &pattern.upper, &pattern.outer},
        values_{&entries.lower, &entries.upper, &entries.outer} {}

  void write() {
    for (Part* part : parts_) part->starts.assign(pattern_.count + 1, {0, 0});
    uneven_.resize(pattern_.count);
    for (int slice = 0; slice < pattern_.count; ++slice) measure(slice);
    const auto sequential = std::count(pattern_.sequential.begin(), pattern_.sequential.end(), 1);
    for (int kind = 0; kind < kinds; ++kind) {
      values_[kind]->resize(parts_[kind]->starts.back().value);
      parts_[kind]->indices.resize(values_[kind]->size() + sequential * (lanes + 1));
    }
    entries_.diagonal.resize(pattern_.slots());
    entries_.lower_mirrors.resize(rows_.mirrors.empty() ? 0 : entries_.lower.size());
    for (int slice = 0; slice < pattern_.count; ++slice) {
      prefetch_rows(rows_, pattern_, slice + prefetch_slices);
      if (pattern_.sequential[slice] != 0) {
        write_in_sequence(slice);
      } else {
        write_side_by_side(slice);
      }
    }
    for (Part* part : parts_) {
      part->indices.resize(part->starts.back().index);
      if (part->indices.size() < part->indices.capacity() / 2) part->indices.shrink_to_fit();
    }
  }

 private:
  /// Where a row's next entry of each kind goes.
  struct Cursors {
    std::array<int*, kinds> indices;
    std::array<Real*, kinds> values;
  };

  [[nodiscard]] int row_at(int slice, int lane) const { return pattern_.row_of_slot[slice * lanes + lane]; }
  [[nodiscard]] Shape shape_at(int slice, int lane) const {
    return row_at(slice, lane) < 0 ? Shape{} : shapes_[row_at(slice, lane)];
  }

  void measure(int slice) {
    Shape widths{};
    Shape totals{};
    for (int lane = 0; lane < lanes; ++lane) {
      const Shape shape = shape_at(slice, lane);
      for (int kind = 0; kind < kinds; ++kind) {
        widths[kind] = std::max(widths[kind], shape[kind]);
        totals[kind] += shape[kind];
      }
    }
    const std::uint64_t padded = std::uint64_t{lanes} * (widths[0] + widths[1] + widths[2]);
    const Offset stored = totals[0] + totals[1] + totals[2];
    uneven_[slice] = padded != stored ? 1 : 0;
    if (padded > std::uint64_t{most_padding} * stored) pattern_.sequential[slice] = 1;
    for (int kind = 0; kind < kinds; ++kind) {
      auto& starts = parts_[kind]->starts;
      starts[slice + 1].value =
          starts[slice].value + (pattern_.sequential[slice] != 0 ? totals[kind] : widths[kind] * lanes);
    }
  }

  Cursors cursors_at(int slice) {
    Cursors cursors{};
    for (int kind = 0; kind < kinds; ++kind) {
      cursors.indices[kind] = parts_[kind]->indices.data() + parts_[kind]->starts[slice].index;
      cursors.values[kind] = values_[kind]->data() + parts_[kind]->starts[slice].value;
    }
    return cursors;
  }

  /// Writes one row's entries of each kind `stride` apart, from `places` past the cursors on.
  void write_row(int slot, const Cursors& cursors, Shape places, Offset stride) {
    const int row = pattern_.row_of_slot[slot];
    entries_.diagonal[slot] = row < 0 ? 0 : static_cast<Real>(rows_.diagonal[row]);
    if (row < 0) return;
    const int count = rows_.count();
    const int* columns = rows_.columns.data();
    const double* values = rows_.values.data();
    const Offset first = rows_.offsets[row];
    const Offset end = rows_.offsets[row + 1];
    if (!rows_.mirrors.empty()) {
      auto place = cursors.values[0] - entries_.lower.data() + places[0];
      for (Offset k = first; k < end; ++k) {
        if (columns[k] < row)
          entries_.lower_mirrors[std::exchange(place, place + stride)] = static_cast<Real>(rows_.mirrors[k]);
      }
    }
    const int* slots = pattern_.braided ? pattern_.slot_of_row.data() : nullptr;
    for (Offset k = first; k < end; ++k) {
      const int column = columns[k];
      const int kind = kind_of(column, row, slot, count, slots);
      const Offset place = std::exchange(places[kind], places[kind] + stride);
      cursors.indices[kind][place] = column;
      cursors.values[kind][place] = static_cast<Real>(values[k]);
    }
  }

  /// Apart from `write_row`, so that these scattered reads overlap.
  void turn_into_slots(int kind, int* columns, Offset size) const {
    const int* slot_of_row = pattern_.slot_of_row.data();
    const int count = rows_.count();
    const int ghost_shift = pattern_.slots() - count;
    if (kind == kinds - 1) {
      for (Offset k = 0; k < size; ++k) columns[k] = std::max(columns[k], count) + ghost_shift;
    } else {
      for (Offset k = 0; k < size; ++k) columns[k] = slot_of_row[columns[k]];
    }
  }

  void write_in_sequence(int slice) {
    Cursors cursors = cursors_at(slice);
    const auto offsets = cursors.indices;
    for (int*& indices : cursors.indices) indices += lanes + 1;
    Shape places{};
    for (int lane = 0; lane < lanes; ++lane) {
      write_row(slice * lanes + lane, cursors, places, 1);
      for (int kind = 0; kind < kinds; ++kind) {
        offsets[kind][lane] = static_cast<int>(places[kind]);
        places[kind] += shape_at(slice, lane)[kind];
      }
    }
    for (int kind = 0; kind < kinds; ++kind) {
      turn_into_slots(kind, cursors.indices[kind], places[kind]);
      offsets[kind][lanes] = static_cast<int>(places[kind]);
      parts_[kind]->starts[slice + 1].index = parts_[kind]->starts[slice].index + lanes + 1 + places[kind];
    }
  }

  void write_side_by_side(int slice) {
    const Cursors cursors = cursors_at(slice);
    Shape sizes{};
    for (int kind = 0; kind < kinds; ++kind) {
      sizes[kind] = parts_[kind]->starts[slice + 1].value - parts_[kind]->starts[slice].value;
      if (uneven_[slice] == 0) continue;
      std::fill_n(cursors.indices[kind], sizes[kind], row_at(slice, 0));
      std::fill_n(cursors.values[kind], sizes[kind], 0);
    }
    if (uneven_[slice] != 0 && !entries_.lower_mirrors.empty()) {
      std::fill_n(entries_.lower_mirrors.data() + pattern_.lower.starts[slice].value, sizes[0], 0);
    }
    for (Offset lane = 0; lane < lanes; ++lane)
      write_row(slice * lanes + static_cast<int>(lane), cursors, {lane, lane, lane}, lanes);
    for (int kind = 0; kind < kinds; ++kind) {
      turn_into_slots(kind, cursors.indices[kind], sizes[kind]);
      parts_[kind]->starts[slice + 1].index =
          parts_[kind]->starts[slice].index + compress(cursors.indices[kind], sizes[kind], slice * lanes);
    }
  }

  /// Both return how many indices remain.
  static Offset keep_distances_if_near(int* indices, Offset size, int origin) {
    bool far = false;
    for (Offset k = 0; k < size; ++k) far |= !std::in_range<std::int16_t>(indices[k] - origin);
    if (far) return size;
    auto* distances = reinterpret_cast<Part::Distance*>(indices);
    for (Offset k = 0; k < size; k += lanes) {
      std::array<Part::Distance, lanes> group;
      for (int lane = 0; lane < lanes; ++lane)
        group[lane].slots = static_cast<std::int16_t>(indices[k + lane] - origin);
      std::ranges::copy(group, distances + k);
    }
    return size / 2;
  }

  static Offset compress(int* indices, Offset size, int first_slot) {
    for (const int* group = indices; group != indices + size; group += lanes) {
      int misses = 0;
      for (int lane = 1; lane < lanes; ++lane) misses |= group[lane] ^ (group[0] + lane);
      if (misses != 0) return keep_distances_if_near(indices, size, first_slot);
    }
    for (std::size_t group = 1; group < size / lanes; ++group) indices[group] = indices[group * lanes];
    return size / lanes;
  }

  const Rows& rows_;
  SellPattern& pattern_;
  PartValues<Real>& entries_;
  Buffer<Shape> shapes_;
  /// Slices whose rows differ in shape, and so need padding.
  Buffer<std::uint8_t> uneven_;
  std::array<Part*, kinds> parts_;
  std::array<Buffer<Real>*, kinds> values_;
};

struct KeptPattern {
  std::shared_ptr<const SellPattern> pattern;
  bool symmetric = false;
};

/// The values alone, for a pattern that was made from rows with the same columns.
template <class Real>
void refill(const Rows& rows, const SellPattern& pattern, PartValues<Real>& entries) {
  entries.lower.assign(pattern.lower.starts.back().value, 0);
  entries.upper.assign(pattern.upper.starts.back().value, 0);
  entries.outer.assign(pattern.outer.starts.back().value, 0);
  entries.diagonal.assign(pattern.slots(), 0);
  entries.lower_mirrors.assign(rows.mirrors.empty() ? 0 : entries.lower.size(), 0);
  const int count = rows.count();
  const int* slots = pattern.braided ? pattern.slot_of_row.data() : nullptr;
  const double* mirrors = rows.mirrors.empty() ? nullptr : rows.mirrors.data();
  for (int row = 0; row < count; ++row) {
    const int slot = pattern.slot_of_row[row];
    const int slice = slot / lanes;
    const int lane = slot % lanes;
    const bool sequential = pattern.sequential[slice] != 0;
    const Offset stride = sequential ? 1 : lanes;
    const auto first_in = [&](const Part& part) -> Offset {
      const Part::Start start = part.starts[slice];
      return start.value + (sequential ? part.indices[start.index + lane] : lane);
    };
    Offset lower = first_in(pattern.lower);
    Offset upper = first_in(pattern.upper);
    Offset outer = first_in(pattern.outer);
    entries.diagonal[slot] = static_cast<Real>(rows.diagonal[row]);
    for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
      const auto value = static_cast<Real>(rows.values[k]);
      const int kind = kind_of(rows.columns[k], row, slot, count, slots);
      if (kind == 0) {
        if (mirrors != nullptr) entries.lower_mirrors[lower] = static_cast<Real>(mirrors[k]);
        entries.lower[std::exchange(lower, lower + stride)] = value;
      } else if (kind == 1) {
        entries.upper[std::exchange(upper, upper + stride)] = value;
      } else {
        entries.outer[std::exchange(outer, outer + stride)] = value;
      }
    }
  }
}

}  // namespace

template <class Real>
SellMatrix<Real> make_sell(const Rows& rows, const Halo& halo) {
  const auto values = std::make_shared<PartValues<Real>>();
  KeptPattern unkept;
  KeptPattern& kept = rows.finding_or(unkept);
  // Only a symmetric matrix may be braided.
  if (kept.pattern && kept.symmetric == rows.mirrors.empty()) {
    refill(rows, *kept.pattern, *values);
    return {kept.pattern, values};
  }
  const auto pattern = std::make_shared<SellPattern>();
  SliceWriter<Real>{rows, *pattern, *values}.write();
  pattern->halo = halo;
  for (int& row : pattern->halo.boundary) row = pattern->slot_of_row[row];
  kept = {pattern, rows.mirrors.empty()};
  return {pattern, values};
}

template SellMatrix<float> make_sell(const Rows&, const Halo&);
template SellMatrix<double> make_sell(const Rows&, const Halo&);

}  // namespace gabp::nodes
