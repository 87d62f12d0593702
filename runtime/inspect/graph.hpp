#pragma once

#include <gabp/matrix.hpp>
#include <vector>

namespace gabp::runtime {

/// Numbers each row of a square matrix by its strongly connected component, from 0.
std::vector<Index> strong_components(const Matrix& a);

}  // namespace gabp::runtime
