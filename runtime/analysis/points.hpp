#pragma once

#include <gabp/options.hpp>
#include <span>

#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

/// The consecutive unknowns that belong to one point of a mesh.
struct Points {
  int size = 1;
  /// Whether there are several, and most places in the blocks between neighbouring points hold an entry.
  bool dense = false;
};

/// As the hints have it, or else the most unknowns whose rows nearly all reach the same points. Looks at a
/// few hundred rows.
Points points_of(const RowSource& a, const Options& options);
std::optional<int> hinted_point_size(const Options& options, Index rows);

/// How many near-null vectors there are, and each row's values of them side by side. They are the given ones;
/// or the rigid motions, or constant and linear functions, of the coordinates; or a constant for each of a
/// point's unknowns.
int count_modes(const Options& options, int block_size);
/// Those that were `found` follow them.
nodes::Buffer<double> modes_of(const Options& options, Index rows, int block_size,
                               std::span<const nodes::Buffer<double>> found);

}  // namespace gabp::runtime
