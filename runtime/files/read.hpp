#pragma once

#include "runtime/files/columns.hpp"
#include "runtime/files/readings.hpp"
#include "runtime/matrix/entry_source.hpp"

namespace gabp::runtime {

/// Columns as a file has them.
struct FileColumns {
  Columns real;
  /// Empty unless the file's numbers are complex.
  Columns imaginary{};
};

/// The ways in which a file may be meant as a matrix.
std::vector<Reading> read_readings(const std::filesystem::path& path, Format format,
                                   const ShareObserver& observer = {});

/// One of the two.
struct MatrixFile {
  std::vector<Reading> readings;
  std::shared_ptr<detail::EntrySource> stream;
};

/// Leaves real, square Matrix Market unread if it has `streamed_from` entries, where that is given.
MatrixFile open_matrix(const std::filesystem::path& path, Format format, const ShareObserver& observer,
                       std::optional<std::int64_t> streamed_from);

/// The one reading, when no right-hand side is there to settle it.
Contents read_contents(const std::filesystem::path& path, Format format, const ShareObserver& observer = {});

/// Throws if its numbers are complex.
Matrix read_real(const std::filesystem::path& path, const Expectation& expected);

/// Reads one or several columns. A single row of the expected length counts as one column.
FileColumns read_any_columns(const std::filesystem::path& path, const Expectation& expected);

/// The same for real ones.
Columns read_columns(const std::filesystem::path& path, Index expected_rows);

/// Reads real columns of any length, or rows if only those are few enough. It refuses more before it spells
/// them out.
Columns read_few_columns(const std::filesystem::path& path, Index most_columns);

ColumnsOf<Complex> as_complex(const FileColumns& columns);
ComplexMatrix as_complex(const Contents& contents);

}  // namespace gabp::runtime
