#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

// What matio does not tell about a MATLAB file.

namespace gabp::runtime {

/// Level 5 serves MATLAB's versions 5 to 7, and HDF5 its version 7.3.
enum class MatLevel { four, five, hdf5 };

/// Of a file that starts with these bytes; none if it is no MATLAB file.
std::optional<MatLevel> mat_level(std::string_view start);

/// Whether each variable ends inside the file. matio fills a dense matrix's lost end in silence.
bool is_whole_mat(const std::filesystem::path& path);

}  // namespace gabp::runtime
