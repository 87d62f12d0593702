#include "nodes/kernels/slices.hpp"

#include <algorithm>
#include <array>

#include "nodes/kernels/wavefronts.hpp"

namespace gabp::nodes {
namespace {

constexpr int kinds = 3;  // lower, upper, outer
constexpr int prefetch_slices = 4;

/// Writes the three parts, one slice at a time.
template <class Real>
class SliceWriter {
 public:
  SliceWriter(const Rows& rows, Slices& slices, Entries<Real>& entries)
      : rows_{rows},
        slices_{slices},
        parts_{&slices.lower, &slices.upper, &slices.outer},
        values_{&entries.lower, &entries.upper, &entries.outer} {
    // Memory that is reserved and never touched costs nothing.
    const std::size_t room = rows.columns.size() * 3 / 4;
    for (int kind = 0; kind < kinds; ++kind) {
      parts_[kind]->starts.resize(slices.count + 1);
      parts_[kind]->starts[0] = {0, 0};
      parts_[kind]->indices.resize(room);
      values_[kind]->resize(room);
    }
  }

  void write(int slice) {
    prefetch(slice);
    sort_entries(slice);
    std::size_t padded = 0;
    for (const auto& lengths : lengths_) padded += lanes * *std::max_element(lengths.begin(), lengths.end());
    if (padded > 3 * entries_) slices_.sequential[slice] = 1;
    for (int kind = 0; kind < kinds; ++kind) {
      const Part::Start start = parts_[kind]->starts[slice];
      parts_[kind]->starts[slice + 1] =
          slices_.sequential[slice] != 0 ? write_in_sequence(kind, start) : write_side_by_side(kind, start);
    }
  }

  void finish() {
    for (int kind = 0; kind < kinds; ++kind) {
      parts_[kind]->indices.resize(parts_[kind]->starts.back().index);
      values_[kind]->resize(parts_[kind]->starts.back().value);
    }
  }

 private:
  struct Entry {
    int index;
    Real value;
  };

  void prefetch(int slice) const {
    if (slice + 2 * prefetch_slices >= slices_.count) return;
    const int* near = &slices_.row_of_slot[(slice + prefetch_slices) * lanes];
    for (int lane = 0; lane < lanes; ++lane) {
      __builtin_prefetch(&rows_.offsets[std::max(near[prefetch_slices * lanes + lane], 0)]);
      const Offset first = rows_.offsets[std::max(near[lane], 0)];
      __builtin_prefetch(rows_.columns.data() + first);
      __builtin_prefetch(rows_.values.data() + first);
    }
  }

  Entry* list(int kind, int lane) { return sorted_.data() + kind * entries_ + firsts_[lane]; }

  /// Splits the slice's entries by kind and lane, with their columns turned into slots.
  void sort_entries(int slice) {
    const int* members = &slices_.row_of_slot[slice * lanes];
    entries_ = 0;
    for (int lane = 0; lane < lanes; ++lane) {
      firsts_[lane] = entries_;
      if (members[lane] >= 0) entries_ += rows_.offsets[members[lane] + 1] - rows_.offsets[members[lane]];
    }
    if (sorted_.size() < kinds * entries_) sorted_.resize(kinds * entries_);
    const int count = rows_.count();
    const int ghost_shift = slices_.slots() - count;
    const int* slot_of_row = slices_.slot_of_row.data();
    const int* columns = rows_.columns.data();
    const double* values = rows_.values.data();
    for (int lane = 0; lane < lanes; ++lane) {
      const int row = members[lane];
      Entry* lower = list(0, lane);
      Entry* upper = list(1, lane);
      Entry* outer = list(2, lane);
      const Offset end = row < 0 ? 0 : rows_.offsets[row + 1];
      for (Offset k = row < 0 ? 0 : rows_.offsets[row]; k < end; ++k) {
        // Written to all three lists and kept in one: the kind of an entry is too random to branch on.
        const int column = columns[k];
        const auto value = static_cast<Real>(values[k]);
        *lower = *upper = {slot_of_row[std::min(column, count - 1)], value};
        *outer = {column + ghost_shift, value};
        lower += static_cast<int>(column < row);
        upper += static_cast<int>(column >= row) & static_cast<int>(column < count);
        outer += static_cast<int>(column >= count);
      }
      lengths_[0][lane] = static_cast<Offset>(lower - list(0, lane));
      lengths_[1][lane] = static_cast<Offset>(upper - list(1, lane));
      lengths_[2][lane] = static_cast<Offset>(outer - list(2, lane));
    }
  }

  void make_room(int kind, Part::Start start, std::size_t entries) {
    const auto grow = [](auto& buffer, std::size_t size) {
      if (buffer.size() < size) buffer.resize(size + size / 2);
    };
    grow(*values_[kind], start.value + entries);
    grow(parts_[kind]->indices, start.index + entries + lanes + 1);
  }

  Part::Start write_in_sequence(int kind, Part::Start start) {
    make_room(kind, start, entries_);
    int* offsets = parts_[kind]->indices.data() + start.index;
    Real* values = values_[kind]->data() + start.value;
    Offset written = 0;
    offsets[0] = 0;
    for (int lane = 0; lane < lanes; ++lane) {
      for (Offset k = 0; k < lengths_[kind][lane]; ++k, ++written) {
        offsets[lanes + 1 + written] = list(kind, lane)[k].index;
        values[written] = list(kind, lane)[k].value;
      }
      offsets[lane + 1] = static_cast<int>(written);
    }
    return {start.value + written, start.index + lanes + 1 + written};
  }

  Part::Start write_side_by_side(int kind, Part::Start start) {
    const auto lengths = lengths_[kind];
    const auto longest = static_cast<int>(std::max_element(lengths.begin(), lengths.end()) - lengths.begin());
    const Offset width = lengths[longest];
    if (width == 0) return start;
    make_room(kind, start, std::size_t{width} * lanes);
    int* indices = parts_[kind]->indices.data() + start.index;
    Real* values = values_[kind]->data() + start.value;
    const Entry* model = list(kind, longest);
    int misses = 0;
    for (int lane = 0; lane < lanes; ++lane) {
      const Entry* own = list(kind, lane);
      for (Offset k = 0; k < width; ++k) {
        const int in_step = model[k].index - longest + lane;
        const Entry entry = k < lengths[lane] ? own[k] : Entry{std::max(in_step, 0), 0};
        indices[k * lanes + lane] = entry.index;
        values[k * lanes + lane] = entry.value;
        misses |= entry.index ^ in_step;
      }
    }
    if (misses != 0) return {start.value + width * lanes, start.index + width * lanes};
    for (Offset k = 1; k < width; ++k) indices[k] = indices[std::size_t{k} * lanes];
    return {start.value + width * lanes, start.index + width};
  }

  const Rows& rows_;
  Slices& slices_;
  std::array<Part*, kinds> parts_;
  std::array<Buffer<Real>*, kinds> values_;
  Buffer<Entry> sorted_;
  std::size_t entries_ = 0;
  std::array<std::size_t, lanes> firsts_{};
  std::array<std::array<Offset, lanes>, kinds> lengths_{};
};

}  // namespace

template <class Real>
Slices make_slices(const Rows& rows, int ghosts, Entries<Real>& entries) {
  Slices slices;
  slices.ghosts = ghosts;
  assign_slots(rows, slices);
  SliceWriter<Real> writer{rows, slices, entries};
  for (int slice = 0; slice < slices.count; ++slice) writer.write(slice);
  writer.finish();
  entries.diagonal = slices.arrange<Real>(rows.diagonal);
  return slices;
}

template Slices make_slices(const Rows&, int, Entries<float>&);
template Slices make_slices(const Rows&, int, Entries<double>&);

}  // namespace gabp::nodes
