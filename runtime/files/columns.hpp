#pragma once

#include <cstdio>
#include <filesystem>
#include <gabp/matrix.hpp>
#include <span>
#include <string_view>
#include <vector>

namespace gabp::runtime {

/// Vectors of one length: right-hand sides, or their solutions.
using Columns = std::vector<std::vector<double>>;

/// Reads one or several columns of `expected_rows` values. A single row of that length counts as one column.
Columns read_columns(const std::filesystem::path& path, Index expected_rows);

/// Reads columns of any length, and refuses more than `most_columns` before it spells them out.
Columns read_few_columns(const std::filesystem::path& path, Index most_columns);

/// Writes in the format of the path's extension, with `comment` as comment lines above the values.
void write_columns(const std::filesystem::path& path, const Columns& columns, std::string_view comment = {});

/// Prints a row a line and flushes. Throws `Error` if the stream does not take it all.
void print_columns(std::FILE* stream, const Columns& columns);

/// Writes chosen entries of a vector of `length` values. `rows` count from 0 here and from 1 in the file.
void write_entries(const std::filesystem::path& path, Index length, std::span<const Index> rows,
                   std::span<const double> values, std::string_view comment);

/// Writes a square Matrix Market coordinate file, zeros included.
void write_triplets(const std::filesystem::path& path, Index size, std::span<const Triplet> entries);

}  // namespace gabp::runtime
