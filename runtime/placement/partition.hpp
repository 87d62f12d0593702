#pragma once

#include <gabp/matrix.hpp>
#include <span>
#include <vector>

namespace gabp::runtime {

/// Improves a division of groups of rows into parts, with METIS, if it cuts more than the tolerable share of
/// the entries. `group_of_row` numbers the groups, `part_of_group` holds the division, and `shares` weighs
/// the parts. Says whether it changed it.
bool improve_partition(const Matrix& graph, std::span<const int> group_of_row, std::span<const int> shares,
                       std::vector<int>& part_of_group, double tolerable_cut = 0.05);

}  // namespace gabp::runtime
