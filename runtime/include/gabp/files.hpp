#pragma once

#include <filesystem>
#include <gabp/matrix.hpp>
#include <span>
#include <vector>

namespace gabp {

/// Reads Matrix Market or a dense table, gzipped or not; "-" is standard input. Throws `InputError`.
Matrix read_matrix(const std::filesystem::path& path);

/// Reads a file that holds one column, or one row.
std::vector<double> read_vector(const std::filesystem::path& path);

/// Writes `.mtx`, `.csv` or `.txt` with digits that round-trip, and renames the file into place when whole.
void write_vector(const std::filesystem::path& path, std::span<const double> values);

}  // namespace gabp
