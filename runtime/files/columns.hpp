#pragma once

#include <cstdio>
#include <filesystem>
#include <gabp/complex.hpp>
#include <gabp/matrix.hpp>
#include <span>
#include <string_view>
#include <vector>

namespace gabp::runtime {

/// Vectors of one length: right-hand sides, or their solutions.
template <class Scalar>
using ColumnsOf = std::vector<std::vector<Scalar>>;
using Columns = ColumnsOf<double>;
template <class Scalar>
using ColumnViews = std::vector<std::span<const Scalar>>;

// A `Scalar` is a double or a `Complex`.

/// Writes in the format of the path's extension, with `comment` as comment lines above the values.
template <class Scalar = double>
void write_columns(const std::filesystem::path& path, const ColumnsOf<Scalar>& columns,
                   std::string_view comment = {});

template <class Scalar>
void write_views(const std::filesystem::path& path, const ColumnViews<Scalar>& columns,
                 std::string_view comment);

/// Prints a row a line and flushes. Throws `Error` if the stream does not take it all.
template <class Scalar = double>
void print_columns(std::FILE* stream, const ColumnsOf<Scalar>& columns);

/// Writes chosen entries of a vector of `length` values. `rows` count from 0 here and from 1 in the file.
template <class Scalar = double>
void write_entries(const std::filesystem::path& path, Index length, std::span<const Index> rows,
                   const std::vector<Scalar>& values, std::string_view comment);

/// Writes a square Matrix Market coordinate file, zeros included.
void write_triplets(const std::filesystem::path& path, Index size, std::span<const Triplet> entries);

}  // namespace gabp::runtime
