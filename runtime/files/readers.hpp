#pragma once

#include <gabp/files.hpp>

#include <array>
#include "runtime/files/contents.hpp"
#include "runtime/files/line_reader.hpp"

namespace gabp::runtime {

/// Reads from the banner on.
Contents read_matrix_market(LineReader& text, const Expectation& expected);

/// Whether text that starts so has the header of Harwell-Boeing's or Rutherford-Boeing's format.
bool is_harwell_boeing(std::string_view start);
Contents read_harwell_boeing(LineReader& text, const Expectation& expected);

/// Whether the bytes start as those of PETSc's binary viewer do.
bool is_petsc_binary(std::string_view start);
/// Its first matrix is called A and its first vector b, and later ones A2, b2 and so on.
Contents read_petsc(ByteSource& bytes, const FilePlace& file, const Expectation& expected,
                    const std::string& variable);

/// Rows of numbers as they stand, and what their text shows of how they are meant.
struct Table {
  Contents contents;
  /// If a header calls them entries: the places of the row, the column and the value.
  std::optional<std::array<Index, 3>> entry_columns{};
  /// Whether a header names the columns, and whether labels were skipped.
  bool named = false;
  bool labelled = false;
  std::int64_t first_line = 0;
};

/// Reads CSV, TSV or plain columns. `declared` is the separator that the file is known to have.
Table read_table(LineReader& text, const Expectation& expected, std::optional<char> declared = {});

/// The containers hold variables, of which `variable` may name one. They need a file that can be read at any
/// place.
Contents read_npy(ByteSource& bytes, const FilePlace& file, const Expectation& expected);
Contents read_npz(const std::filesystem::path& path, const FilePlace& file, const Expectation& expected,
                  const std::string& variable);
Contents read_mat(const std::filesystem::path& path, const FilePlace& file, const Expectation& expected,
                  const std::string& variable);

}  // namespace gabp::runtime
