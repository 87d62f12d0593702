#pragma once

#include <optional>

#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/matching.hpp"

namespace gabp::runtime {

/// Powers of two that bring a square matrix's entries to about 1 at most.
struct Scales {
  /// By equation, and by unknown.
  nodes::Buffer<double> rows;
  nodes::Buffer<double> columns;
  /// If they come from a matching, the equation that it gives each unknown.
  nodes::Buffer<Index> matched{};
};

/// From the diagonal. None if that has a zero, or leaves entries too large for it to give the pivots.
std::optional<Scales> diagonal_scales(const Matrix& a, const Facts& facts, Engine& engine);
Scales matched_scales(const Matching& matching, bool symmetric);

/// For the variables that a matrix has beyond those with `known` scales, and for their equations.
std::vector<double> scales_of_new_variables(const MatrixSource& a, const Scales& known);

/// Scales down the dense rows from `first` up to `end`, and in a `symmetric` matrix their columns too.
/// Elimination adds up such a row's entries, and once the sum outweighed the pivots, it would put off every
/// one of them.
void calm_dense_rows(const Matrix& a, Scales& scales, bool symmetric, Index first, Index end);

/// Makes a diagonal of one sign positive, so that a negative definite matrix has a Cholesky factor too.
void make_diagonal_positive(const Matrix& a, Scales& scales);

/// A matching's scales can grow exponentially along a chain, and a null vector then has no digits in the
/// user's units. If those of the first `unknowns` have, this equilibrates the symmetric matrix by Ruiz's
/// method, which has no such growth.
std::optional<Scales> equilibrated(const Matrix& a, const Scales& scales, Index unknowns);

/// Scales the first so many rows and columns up by a factor, and the others down.
Scales with_weight(Scales scales, Index first_count, double factor);

}  // namespace gabp::runtime
