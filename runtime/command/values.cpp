#include "runtime/command/values.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <gabp/error.hpp>
#include <limits>
#include <optional>
#include <set>

#include "runtime/files/address_list.hpp"

namespace gabp::runtime::command {
namespace {

std::optional<double> finite_number(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto parsed = std::from_chars(text.begin(), text.end(), value);
  if (parsed.ec != std::errc{} || parsed.ptr != text.end() || !std::isfinite(value)) return std::nullopt;
  return value;
}

}  // namespace

double parse_number(std::string_view text) {
  if (const auto value = finite_number(text)) return *value;
  throw InputError(fmt::format("expected a finite number, such as 0.5 or 1e-8, not '{}'", text));
}

std::int64_t parse_count(std::string_view text, std::int64_t least, std::int64_t most) {
  const auto value = finite_number(text);
  if (!value || *value != std::floor(*value) || *value < static_cast<double>(least) ||
      *value > static_cast<double>(most)) {
    throw InputError(fmt::format("expected a whole number from {} to {}, not '{}'", least, most, text));
  }
  return static_cast<std::int64_t>(*value);
}

std::uint64_t parse_size(std::string_view text) {
  const std::size_t digits = text.find_last_of("0123456789") + 1;
  std::string unit;
  for (const unsigned char letter : text.substr(digits)) {
    if (letter != ' ') unit += static_cast<char>(std::toupper(letter));
  }
  if (const auto number = finite_number(text.substr(0, digits))) {
    double bytes = *number;
    for (const std::string prefix : {"", "K", "M", "G", "T"}) {
      const bool named = unit == prefix || unit == prefix + "B" || unit == prefix + "IB";
      if (named && bytes >= 1 && bytes < 0x1p63) return static_cast<std::uint64_t>(bytes);
      bytes *= 1024;
    }
  }
  throw InputError(fmt::format("expected a size, such as 500M or 8G, not '{}'", text));
}

std::vector<std::string> parse_list(std::string_view text) {
  std::vector<std::string> items;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    const std::string_view item = text.substr(start, end - start);
    const std::size_t first = item.find_first_not_of(' ');
    if (first == std::string_view::npos) throw InputError(fmt::format("'{}' has an empty item", text));
    items.emplace_back(item.substr(first, item.find_last_not_of(' ') + 1 - first));
    start = end + 1;
  }
  return items;
}

std::vector<std::string> parse_addresses(std::string_view text) {
  std::vector<std::string> addresses;
  for (const std::string& item : parse_list(text)) {
    const auto listed = item.starts_with('@') ? read_address_list(item.substr(1)) : std::vector{item};
    addresses.insert(addresses.end(), listed.begin(), listed.end());
  }
  return addresses;
}

std::vector<Index> parse_rows(std::string_view text) {
  std::vector<Index> rows;
  std::set<Index> seen;
  for (const std::string& item : parse_list(text)) {
    rows.push_back(static_cast<Index>(parse_count(item, 1, std::numeric_limits<Index>::max()) - 1));
    if (!seen.insert(rows.back()).second) throw InputError(fmt::format("row {} is listed twice", item));
  }
  return rows;
}

}  // namespace gabp::runtime::command
