#pragma once

#include <limits>

#include "nodes/junction/dense_work.hpp"

// The dense factorisations of a front's fully summed columns. The matrix is scaled to entries of about 1 at
// most.

namespace gabp::nodes {

/// A pivot is stable if it is at least this share of its column.
inline constexpr double pivot_threshold = 0.01;
/// A pivot that was fixed in advance is stable if it adds no more than this to any entry.
inline constexpr double tolerable_growth = 1e4;
/// A column with nothing larger than this is zero.
inline constexpr double null_column = std::numeric_limits<double>::epsilon() / 4;
/// Only a pivot below this can be the rounding error of a zero.
inline constexpr double suspect_pivot = 1e-8;

/// Eliminates all of them with no search, if they are safely positive definite. Otherwise it leaves them
/// spoiled.
bool factor_by_cholesky(Front& front, DenseWork& work);
/// With 1 by 1 and 2 by 2 threshold pivots. Columns that have none end up last, and up to date.
void factor_by_ldlt(Front& front, DenseWork& work);
/// Subtracts L D L' from the precisions of the rows that are not fully summed.
void subtract_symmetric_update(Front& front, Panel message, DenseWork& work);

/// With threshold pivots among the fully summed rows. Columns that have none end up last, and up to date.
void factor_by_lu(Front& front, DenseWork& work);
/// Finishes U, and subtracts L U from the message's columns that are not fully summed.
void subtract_lu_update(Front& front, Dense message, DenseWork& work);

}  // namespace gabp::nodes
