#include "nodes/kernels/finest_rows.hpp"

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/sweeps.hpp"

namespace gabp::nodes {
namespace {

bool survives_rounding(std::span<const double> values) {
  return vectorized([values] {
    constexpr std::size_t block = 4096;
    std::int64_t changed = 0;
    for (std::size_t first = 0; first < values.size() && changed == 0; first += block) {
      for (const double value : values.subspan(first, std::min(block, values.size() - first)))
        changed |= static_cast<std::int64_t>(static_cast<float>(value) != value);
    }
    return changed == 0;
  });
}

Buffer<float> rounded(const Buffer<double>& values) {
  return {values.begin(), values.end()};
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

FinestRows::FinestRows(const Rows& rows, Halo by_row, bool single_precision)
    : halo{std::move(by_row)},
      only_rounded_{single_precision && survives_rounding(rows.diagonal) && survives_rounding(rows.values)} {
  auto& [exact, single] = entries_;
  slices = only_rounded_ ? slice_rows(rows, halo, single) : slice_rows(rows, halo, exact);
  if (only_rounded_ || !single_precision) return;
  single.lower_mirrors = rounded(std::exchange(exact.lower_mirrors, {}));
  single.lower = rounded(exact.lower);
  single.upper = rounded(exact.upper);
  single.outer = rounded(exact.outer);
  single.diagonal = rounded(exact.diagonal);
}

double FinestRows::multiply(const double* x, double* y) const {
  return only_rounded_ ? nodes::multiply(slices, entries_.second, x, y)
                       : nodes::multiply(slices, entries_.first, x, y);
}

void FinestRows::read_row(int row, std::vector<RowEntry>& into) const {
  if (only_rounded_) return read_slot(slices, entries_.second, slices.slot_of_row[row], into);
  read_slot(slices, entries_.first, slices.slot_of_row[row], into);
}

}  // namespace gabp::nodes
