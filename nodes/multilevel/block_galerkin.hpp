#pragma once

#include "nodes/multilevel/block_rows.hpp"

namespace gabp::nodes {

/// This actor's share of P' A P: a row of square blocks for each of P's `columns`. P has the ghosts' rows
/// after the own ones, and all `block_size` rows of a point have the same columns.
BlockRows block_galerkin_product(const Rows& a, int block_size, const BlockRows& p, int columns);

}  // namespace gabp::nodes
