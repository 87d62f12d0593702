#pragma once

#include <filesystem>
#include <gabp/matrix.hpp>
#include <vector>

namespace gabp::runtime {

/// Reads a value for each of a peer's ascending rows. The file has just those, or is a whole vector, dense or
/// sparse, or is a table of "row, value" in which rows count from 1 and those left out are zero.
std::vector<double> read_owned_values(const std::filesystem::path& path, std::span<const Index> rows);

}  // namespace gabp::runtime
