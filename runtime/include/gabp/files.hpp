#pragma once

#include <filesystem>
#include <gabp/matrix.hpp>
#include <span>
#include <vector>

namespace gabp {

/// How rows of numbers with no banner are meant. `automatic` refuses a file that could be meant in two ways.
enum class Format { automatic, table, indexed_table, triplets, abaqus };

/// Reads any of the formats in the manual, gzipped or not; "-" is standard input. Throws `InputError`.
Matrix read_matrix(const std::filesystem::path& path);
Matrix read_matrix(const std::filesystem::path& path, Format format);

/// Reads a file that holds one column, or one row.
std::vector<double> read_vector(const std::filesystem::path& path);

/// Writes `.mtx`, `.csv`, `.txt` or `.npy` with every digit, and renames the file into place when whole.
void write_vector(const std::filesystem::path& path, std::span<const double> values);

}  // namespace gabp
