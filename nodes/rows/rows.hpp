#pragma once

#include <algorithm>
#include <cstdint>

#include "gabp/v1/nodes.pb.h"
#include "nodes/rows/findings.hpp"
#include "nodes/support/buffer.hpp"

namespace gabp::nodes {

using Offset = std::uint32_t;

/// With padding, positions must still fit an Offset.
inline constexpr std::int64_t max_entries_per_actor = std::int64_t{1} << 29;

/// The most near-null vectors, and the most unknowns of one point.
inline constexpr int most_modes = 12;

/// An actor's rows, with the diagonal apart. If i has an entry for j, then j has one for i, perhaps zero.
/// Columns are numbered across all actors until `localize` renumbers them.
struct Rows {
  Buffer<Offset> offsets{0};
  Buffer<int> columns;
  Buffer<double> values;
  /// A_ji beside each A_ij; empty if the matrix is symmetric.
  Buffer<double> mirrors;
  Buffer<double> diagonal;
  /// Factors that turn a row's residual into the user's units, and into units of the row's own size.
  /// Either is empty where it would be the same for all rows.
  Buffer<double> weights;
  Buffer<double> residual_weights;
  /// For smoothed aggregation: each row's values of the near-null vectors, side by side.
  Buffer<double> modes;
  /// Set by `localize` where findings are kept. The pattern must not change after that.
  std::shared_ptr<Findings> findings;

  [[nodiscard]] int count() const { return static_cast<int>(diagonal.size()); }
  [[nodiscard]] const double* mirror_values() const {
    return mirrors.empty() ? values.data() : mirrors.data();
  }
  [[nodiscard]] int row_of(Offset entry) const {
    return static_cast<int>(std::upper_bound(offsets.begin(), offsets.end(), entry) - offsets.begin()) - 1;
  }
  /// That of the findings or, if none are kept, the caller's empty one.
  template <class Finding>
  Finding& finding_or(Finding& unkept) const {
    return findings ? findings->of<Finding>() : unkept;
  }
  /// Gives a symmetric matrix mirrors of its own once they differ.
  void set(Offset entry, double value, double mirror);
  /// Frees the entries, once they have been laid out elsewhere. Mirrors have not, and stay with their
  /// columns.
  void shed_entries();
};

struct RowEntry {
  int column;
  double value;
};

/// A changed entry of A, with A_ji: an own row counted from 0, and a column counted across all actors.
struct NewEntry {
  int row;
  int column;
  double value;
  double mirror;
};

/// Adds entries that the rows lack, before `localize`. Of two in one place, the later counts.
void insert_entries(Rows& rows, std::vector<NewEntry> entries);

/// Encodes whole rows from `first` on, until the chunk is large enough; returns the next row.
int encode_chunk(const Rows& rows, int first, v1::Rows& chunk);

/// Appends a chunk, after checking that its parts agree and that its columns are below `columns`.
void append_chunk(const v1::Rows& chunk, int columns, Rows& rows);

/// Checks that the optional arrays are whole or absent, once all chunks are in.
void check_complete(const Rows& rows, bool with_mirrors);

}  // namespace gabp::nodes
