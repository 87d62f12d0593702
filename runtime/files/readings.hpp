#pragma once

#include "runtime/files/readers.hpp"

namespace gabp::runtime {

/// One way in which a file may be meant.
struct Reading {
  Format format;
  Contents contents;
  /// Whether it looks meant, rather than merely possible.
  bool credible = true;
};

/// The word that --format has for it.
std::string_view to_string(Format format);

/// The given reading of a table or, for `automatic`, the one or two that are possible. A `shape` that the
/// file states holds for triplets.
std::vector<Reading> readings_of(const Table& table, const FilePlace& file, Format format,
                                 std::optional<std::array<Index, 2>> shape = {});

/// The right-hand sides of a table whose header names the row, the column and the value of each entry.
Contents columns_of_entries(const Table& table, const FilePlace& file, const Expectation& expected);

/// The one that fits a right-hand side of this length. Throws if two are credible.
Contents settle(const std::vector<Reading>& readings, const FilePlace& file, std::optional<Index> rows);

}  // namespace gabp::runtime
