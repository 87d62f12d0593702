#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace gabp::runtime {

/// Reads words of the form HOST:PORT, between line ends, spaces, commas or semicolons. Comments and a title
/// line are skipped. Throws `InputError` for any other word, and if there is none.
std::vector<std::string> read_address_list(const std::filesystem::path& path);

}  // namespace gabp::runtime
