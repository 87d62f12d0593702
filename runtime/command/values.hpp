#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>
#include <string>
#include <string_view>
#include <vector>

// The values that flags take. Each parser throws an `InputError` that says what it expected.
namespace gabp::runtime::command {

/// A finite number.
double parse_number(std::string_view text);

/// A whole number within bounds, which may be written like 1e6.
std::int64_t parse_count(std::string_view text, std::int64_t least, std::int64_t most);

/// Bytes, with an optional K, M, G or T for a power of 1024.
std::uint64_t parse_size(std::string_view text);

/// Items between commas, without the spaces around them.
std::vector<std::string> parse_list(std::string_view text);

/// Such a list, in which an item @FILE stands for the addresses in that file.
std::vector<std::string> parse_addresses(std::string_view text);

/// Distinct rows, which count from 1 in the text and from 0 in the result.
std::vector<Index> parse_rows(std::string_view text);

}  // namespace gabp::runtime::command
