#include "runtime/placement/layout.hpp"

#include <gabp/error.hpp>

namespace gabp::runtime {
namespace {

constexpr Index prefetch_rows = 8;

/// Splits off the diagonal, and applies the unit.
void copy_rows(const Layout& layout, Index first, nodes::Rows& rows) {
  const auto offsets = layout.graph.offsets();
  const auto indices = layout.graph.indices();
  const auto values = layout.graph.values();
  const Division& division = layout.division;
  const double unit = layout.scaling.unit;
  int* columns = rows.columns.data();
  double* copies = rows.values.data();
  nodes::Offset written = 0;
  for (Index row = 0, count = rows.count(); row < count; ++row) {
    if (!division.order.empty() && row + 2 * prefetch_rows < count) {
      __builtin_prefetch(&offsets[division.order[first + row + 2 * prefetch_rows]]);
      const auto ahead = offsets[division.order[first + row + prefetch_rows]];
      __builtin_prefetch(indices.data() + ahead);
      __builtin_prefetch(values.data() + ahead);
    }
    const Index source = division.user_row(first + row);
    auto middle = offsets[source];
    const auto end = offsets[source + 1];
    for (auto k = offsets[source]; k < end; ++k) {
      columns[written] = indices[k];
      copies[written] = unit * values[k];
      written += static_cast<int>(indices[k] != source);
      middle += static_cast<int>(indices[k] < source);
    }
    rows.diagonal[row] = middle < end && indices[middle] == source ? unit * values[middle] : 0;
    rows.offsets[row + 1] = written;
  }
  rows.columns.resize(written);
  rows.values.resize(written);
}

/// The pattern is symmetric, so every entry has one.
void find_mirrors(const Layout& layout, Index first, nodes::Rows& rows) {
  constexpr std::int64_t short_row = 16;
  const auto offsets = layout.graph.offsets();
  const auto indices = layout.graph.indices();
  const auto values = layout.graph.values();
  rows.mirrors.resize(rows.values.size());
  const auto search = [&](Index row, Index column) {
    auto place = offsets[row];
    const auto end = offsets[row + 1];
    if (end - place > short_row)
      return std::lower_bound(indices.begin() + place, indices.begin() + end, column) - indices.begin();
    while (place < end && indices[place] < column) ++place;
    return place;
  };
  const double unit = layout.scaling.unit;
  const int* columns = rows.columns.data();
  double* mirrors = rows.mirrors.data();
  // While the rows come in the user's order, each mirror is the entry after the last one in its row.
  const bool in_order =
      layout.division.order.empty() && std::cmp_greater(rows.columns.size(), layout.graph.rows() / 4);
  constexpr std::int64_t unknown = -1;
  nodes::Buffer<std::int64_t> next(in_order ? layout.graph.rows() : 0, unknown);
  for (Index row = 0; row < rows.count(); ++row) {
    const Index source = layout.division.user_row(first + row);
    if (in_order) next[source] = search(source, source + 1);
    for (auto k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
      const Index column = columns[k];
      const auto place = in_order && next[column] != unknown ? next[column] : search(column, source);
      if (in_order) next[column] = place + 1;
      mirrors[k] = unit * values[place];
    }
  }
}

void scale(const Layout& layout, Index first, nodes::Rows& rows) {
  // Each is null where all its scales are 1.
  const auto scale_by = [&](const double* own_scales, const double* other_scales, double* __restrict values) {
    const int* columns = rows.columns.data();
    for (Index row = 0; row < rows.count(); ++row) {
      const double own = own_scales == nullptr ? 1 : own_scales[layout.division.user_row(first + row)];
      for (auto k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k)
        values[k] *= other_scales == nullptr ? own : own * other_scales[columns[k]];
    }
  };
  const double* of_rows = layout.scaling.rows.empty() ? nullptr : layout.scaling.rows.data();
  const double* of_columns = layout.scaling.columns.empty() ? nullptr : layout.scaling.columns.data();
  scale_by(of_rows, of_columns, rows.values.data());
  if (!rows.mirrors.empty()) scale_by(of_columns, of_rows, rows.mirrors.data());
  for (Index row = 0; row < rows.count(); ++row) {
    const Index source = layout.division.user_row(first + row);
    rows.diagonal[row] *= layout.row_scale(source) * layout.column_scale(source);
  }
}

/// Short rows are sorted too: ties in pairing then fall alike all over a mesh, and its columns come in runs.
void renumber(const nodes::Buffer<Index>& position, nodes::Rows& rows) {
  constexpr nodes::Offset longest_sorted = 32;
  for (int& column : rows.columns) column = position[column];
  for (Index row = 0; row < rows.count(); ++row) {
    const nodes::Offset first = rows.offsets[row];
    const nodes::Offset end = rows.offsets[row + 1];
    for (auto next = first + 1; next < end && end - first <= longest_sorted; ++next) {
      for (auto k = next; k > first && rows.columns[k] < rows.columns[k - 1]; --k) {
        std::swap(rows.columns[k], rows.columns[k - 1]);
        std::swap(rows.values[k], rows.values[k - 1]);
        if (!rows.mirrors.empty()) std::swap(rows.mirrors[k], rows.mirrors[k - 1]);
      }
    }
  }
}

}  // namespace

std::int64_t Layout::entries_of(int actor) const {
  const auto offsets = graph.offsets();
  std::int64_t entries = 0;
  if (division.order.empty()) entries = offsets[division.starts[actor + 1]] - offsets[division.starts[actor]];
  for (Index row = division.starts[actor]; !division.order.empty() && row < division.starts[actor + 1];
       ++row) {
    entries += offsets[division.order[row] + 1] - offsets[division.order[row]];
  }
  if (entries > nodes::max_entries_per_actor) {
    throw InputError{"one actor would hold more than its limit of 2^29 entries; lower --rows-per-actor"};
  }
  return entries;
}

nodes::Rows Layout::rows_of(int actor, std::span<const double> residual_weights) const {
  const Index first = division.starts[actor];
  const Index count = division.starts[actor + 1] - first;
  nodes::Rows rows;
  rows.offsets.resize(count + 1);
  rows.diagonal.resize(count);
  rows.columns.resize(entries_of(actor));
  rows.values.resize(rows.columns.size());
  copy_rows(*this, first, rows);
  if (with_mirrors) find_mirrors(*this, first, rows);
  if (!scaling.rows.empty() || !scaling.columns.empty()) scale(*this, first, rows);
  if (!division.order.empty()) renumber(division.position, rows);
  rows.weights.resize(scaling.rows.empty() ? 0 : count);
  rows.residual_weights.resize(residual_weights.empty() ? 0 : count);
  for (Index row = 0; row < std::ssize(rows.weights); ++row)
    rows.weights[row] = 1 / row_scale(division.user_row(first + row));
  for (Index row = 0; row < std::ssize(rows.residual_weights); ++row) {
    const Index source = division.user_row(first + row);
    rows.residual_weights[row] =
        source < std::ssize(residual_weights) ? residual_weights[source] / row_scale(source) : 0;
  }
  const std::size_t width = modes.size() / graph.rows();
  rows.modes.resize(width * count);
  for (Index row = 0; width > 0 && row < count; ++row) {
    const Index source = division.user_row(first + row);
    for (std::size_t k = 0; k < width; ++k)
      rows.modes[width * row + k] = modes[width * source + k] / column_scale(source);
  }
  return rows;
}

}  // namespace gabp::runtime
