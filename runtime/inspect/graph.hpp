#pragma once

#include <gabp/matrix.hpp>
#include <optional>
#include <vector>

namespace gabp::runtime {

/// Numbers each row of a square matrix by its strongly connected component, from 0.
std::vector<Index> strong_components(const Matrix& a);

struct Branch {
  Index child;
  Index parent;
};

/// The edges of a square matrix's graph from the leaves inwards, or none if the graph has a loop.
std::optional<std::vector<Branch>> branches_from_leaves(const Matrix& a);

}  // namespace gabp::runtime
