#pragma once

#include "nodes/multilevel/point_product.hpp"

namespace gabp::nodes {

/// This actor's share of P' A P: a row of square blocks for each of P's `columns`.
BlockRows block_galerkin_product(const Rows& a, const PointRows& p, int columns);

}  // namespace gabp::nodes
