#pragma once

#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

/// Sums over the rows of a square matrix that are zero if its pattern is symmetric, and if it is itself.
struct Asymmetry {
  std::uint64_t pattern = 0;
  std::uint64_t values = 0;
};

Asymmetry asymmetry_of(const RowBlock& block);
bool is_symmetric(const Matrix& a);

/// Whether each row differs from its column by rounding alone, which is as good as symmetry for a Krylov
/// method.
bool is_nearly_symmetric(const RowSource& a);
/// The same for the rows from `first` up to `last`, within a block that starts at row 0.
bool has_nearly_symmetric_rows(const RowBlock& block, Index first, Index last);

/// The share of the entries off the diagonal that have a mirror, from a sample of a thousand or so.
double mirrored_share(const Matrix& a);

/// (A + A') / 2.
Matrix symmetric_part(const Matrix& a);
/// A square matrix with a stored zero wherever only its transpose has an entry.
Matrix with_symmetric_pattern(const Matrix& a);

}  // namespace gabp::runtime
