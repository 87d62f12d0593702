#include "runtime/analysis/points.hpp"

#include <algorithm>

#include "nodes/formats/blocks.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::runtime {
namespace {

constexpr Index sampled_points = 64;
// Two neighbouring rows of a scalar mesh share up to five sixths of their pairs of columns.
constexpr double shared_by_a_point = 0.93;
// In a row much longer than a stencil, any block looks shared.
constexpr std::int64_t most_sampled_entries = 2000;

/// Sums over some points: of their entries, and of the points that each of their rows reaches. `possible`
/// is what the second would be if all of a point's rows reached the same.
struct Sample {
  double entries = 0;
  double reached = 0;
  double possible = 0;

  [[nodiscard]] Points points(int size) const { return {size, size > 1 && 2 * entries > size * possible}; }
};

Sample sample_points(const RowSource& a, int size) {
  const Index points = a.rows() / size;
  Sample sums;
  nodes::Buffer<Index> all;
  for (Index sample = 0; sample < std::min(sampled_points, points); ++sample, all.clear()) {
    const auto first =
        size * static_cast<Index>((std::int64_t{sample} * 2'654'435'761 + points / 2) % points);
    const RowBlock rows = a.read(first, first + size);
    const auto entries = rows.start_of(rows.end) - rows.start_of(first);
    if (entries > most_sampled_entries) continue;
    for (Index row = first; row < first + size; ++row) {
      const std::size_t earlier = all.size();
      for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
        if (all.size() == earlier || all.back() != rows.indices[k] / size)
          all.push_back(rows.indices[k] / size);
      }
    }
    sums.entries += static_cast<double>(entries);
    sums.reached += static_cast<double>(all.size());
    nodes::sort_unique(all);
    sums.possible += static_cast<double>(all.size()) * size;
  }
  return sums;
}

bool is_elastic(const Options& options, int block_size) {
  return block_size > 1 && std::ssize(options.coordinates) == block_size;
}

bool takes_linear_functions(const Options& options, int block_size) {
  return block_size * (1 + std::ssize(options.coordinates)) <= nodes::most_modes;
}

}  // namespace

std::optional<int> hinted_point_size(const Options& options, Index rows) {
  if (options.block_size > 0) return options.block_size;
  if (options.coordinates.empty()) return {};
  return rows / static_cast<Index>(options.coordinates.front().size());
}

Points points_of(const RowSource& a, const Options& options) {
  if (const auto size = hinted_point_size(options, a.rows())) return sample_points(a, *size).points(*size);
  for (int size = nodes::largest_block; size > 1; --size) {
    if (a.rows() % size != 0) continue;
    const Sample sums = sample_points(a, size);
    if (sums.reached > shared_by_a_point * sums.possible) return sums.points(size);
  }
  return {};
}

int count_modes(const Options& options, int block_size) {
  if (!options.null_space.empty()) return static_cast<int>(options.null_space.size());
  if (is_elastic(options, block_size)) return block_size * (block_size + 1) / 2;
  return block_size *
         (takes_linear_functions(options, block_size) ? 1 + static_cast<int>(options.coordinates.size()) : 1);
}

nodes::Buffer<double> modes_of(const Options& options, Index rows, int block_size,
                               std::span<const nodes::Buffer<double>> found) {
  const int given = count_modes(options, block_size);
  const std::size_t count = given + found.size();
  // Measured from the first point, so that a distant origin costs no digits.
  const auto position = [&](int axis, Index row) {
    return options.coordinates[axis][row / block_size] - options.coordinates[axis][0];
  };
  nodes::Buffer<double> modes(count * rows, 0.0);
  for (Index row = 0; row < rows; ++row) {
    double* values = &modes[count * row];
    for (std::size_t k = 0; k < options.null_space.size(); ++k) values[k] = options.null_space[k][row];
    for (std::size_t k = 0; k < found.size(); ++k) values[given + k] = found[k][row];
    if (!options.null_space.empty()) continue;
    const int component = row % block_size;
    values[component] = 1;
    if (!is_elastic(options, block_size)) {
      for (int axis = 0; axis + 1 < given / block_size; ++axis)
        values[(axis + 1) * block_size + component] = position(axis, row);
      continue;
    }
    double* rotation = values + block_size;
    for (int i = 0; i < block_size; ++i) {
      for (int j = 0; j < i; ++j)
        *rotation++ = component == i ? position(j, row) : component == j ? -position(i, row) : 0;
    }
  }
  return modes;
}

}  // namespace gabp::runtime
