#include "nodes/kernels/finest_rows.hpp"

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/sweeps.hpp"

namespace gabp::nodes {
namespace {

/// Says whether rounding changed nothing.
bool round_into(const Buffer<double>& exact, Buffer<float>& rounded) {
  rounded.resize(exact.size());
  return vectorized([from = exact.data(), to = rounded.data(), size = exact.size()] {
    std::int64_t changed = 0;
    for (std::size_t k = 0; k < size; ++k) {
      to[k] = static_cast<float>(from[k]);
      changed |= static_cast<std::int64_t>(to[k] != from[k]);
    }
    return changed == 0;
  });
}

template <class Real>
void read_slot(const Slices& slices, const Entries<Real>& entries, int slot, std::vector<RowEntry>& into) {
  const int slice = slot / lanes;
  const int lane = slot % lanes;
  const auto own_rows = static_cast<int>(slices.slot_of_row.size());
  const auto read = [&](const Part& part, const Buffer<Real>& values) {
    const auto add = [&](Offset place, int column) {
      if (values[place] == 0) return;
      into.push_back(
          {column < slices.slots() ? slices.row_of_slot[column] : own_rows + column - slices.slots(),
           values[place]});
    };
    if (slices.sequential[slice] != 0) {
      OneLane{slice, lane}.for_each_entry(part, [&](auto entry) { add(entry.place, entry.index); });
    } else {
      AllLanes{slice}.for_each_entry(part, [&](auto entry) { add(entry.place + lane, entry.column(lane)); });
    }
  };
  read(slices.lower, entries.lower);
  read(slices.upper, entries.upper);
  read(slices.outer, entries.outer);
}

}  // namespace

const Entries<float>& FinestRows::narrow() {
  only_narrowed_ = true;
  only_narrowed_ &= round_into(entries.lower, narrowed_.lower);
  only_narrowed_ &= round_into(entries.upper, narrowed_.upper);
  only_narrowed_ &= round_into(entries.outer, narrowed_.outer);
  only_narrowed_ &= round_into(entries.diagonal, narrowed_.diagonal);
  if (only_narrowed_) entries = {};
  return narrowed_;
}

double FinestRows::multiply(const double* x, double* y) const {
  return only_narrowed_ ? nodes::multiply(slices, narrowed_, x, y) : nodes::multiply(slices, entries, x, y);
}

void FinestRows::read_row(int row, std::vector<RowEntry>& into) const {
  if (only_narrowed_) return read_slot(slices, narrowed_, slices.slot_of_row[row], into);
  read_slot(slices, entries, slices.slot_of_row[row], into);
}

}  // namespace gabp::nodes
