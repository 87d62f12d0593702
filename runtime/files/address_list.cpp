#include "runtime/files/address_list.hpp"

#include <algorithm>

#include "runtime/files/line_reader.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t most_addresses = 100'000;

bool has_port(std::string_view word) {
  const std::size_t colon = word.rfind(':');
  return colon != std::string_view::npos && colon > 0 && colon + 1 < word.size() &&
         std::ranges::all_of(word.substr(colon + 1), is_digit);
}

}  // namespace

std::vector<std::string> read_address_list(const std::filesystem::path& path) {
  LineReader text{open_bytes(path), display_name(path)};
  std::vector<std::string> addresses;
  for (bool first = true; const auto line = text.next_content(); first = false) {
    std::string words{trimmed(line->substr(0, line->find('#')))};
    std::ranges::replace_if(
        words, [](char c) { return c == ',' || c == ';' || c == '"'; }, ' ');
    // A host whose port was forgotten has a dot, a colon or a digit, and a title seldom has.
    if (first && std::ranges::none_of(words.substr(0, words.find_last_not_of(".: ") + 1),
                                      [](char c) { return c == '.' || c == ':' || is_digit(c); }))
      continue;
    std::string_view rest = words;
    for (std::string_view word; !(word = take_word(rest)).empty(); addresses.emplace_back(word)) {
      if (!has_port(word)) text.fail(fmt::format("{} is not HOST:PORT", excerpt(word)));
      if (addresses.size() == most_addresses)
        text.fail(fmt::format("the list is past the limit of {} addresses", most_addresses));
    }
  }
  if (addresses.empty()) text.fail_file("it holds no address");
  return addresses;
}

}  // namespace gabp::runtime
