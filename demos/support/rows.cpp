#include "demos/support/rows.hpp"

#include <fmt/core.h>
#include <iconv.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <gabp/error.hpp>
#include <memory>

namespace gabp::demos {
namespace {

constexpr std::size_t most_bytes = 64 << 20;

std::string read_bytes(const std::string& path) {
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> file{gzopen(path.c_str(), "rb"), gzclose};
  if (!file)
    throw InputError{fmt::format("cannot open {}: {}", path, std::generic_category().message(errno))};
  std::string bytes;
  std::array<char, 65536> block{};
  for (int count = 0; (count = gzread(file.get(), block.data(), block.size())) > 0;) {
    bytes.append(block.data(), count);
    if (bytes.size() > most_bytes)
      throw InputError{fmt::format("{} is past the limit of {} MB", path, most_bytes >> 20)};
  }
  int error = Z_OK;
  const char* reason = gzerror(file.get(), &error);
  if (error != Z_OK) throw InputError{fmt::format("cannot read {}", reason)};
  return bytes;
}

std::optional<std::string> to_utf8(std::string& bytes, const char* encoding) {
  const iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(3 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t unread = bytes.size();
  std::size_t room = text.size();
  iconv(converter, &in, &unread, &out, &room);
  iconv_close(converter);
  text.resize(text.size() - room);
  return unread == 0 ? std::optional{std::move(text)} : std::nullopt;
}

std::string read_text(const std::string& path) {
  std::string bytes = read_bytes(path);
  const bool wide = bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF");
  if (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  std::optional<std::string> text = to_utf8(bytes, wide ? "UTF-16" : "UTF-8");
  if (!text && !wide) text = to_utf8(bytes, "WINDOWS-1252");
  const auto is_control = [](unsigned char letter) {
    return letter < ' ' && letter != '\t' && letter != '\n' && letter != '\r';
  };
  if (!text || std::any_of(text->begin(), text->end(), is_control))
    throw InputError{path + " is not a text file; save it as CSV"};
  return std::move(*text);
}

std::string_view trimmed(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t");
  return first == std::string_view::npos ? "" : text.substr(first, text.find_last_not_of(" \t") - first + 1);
}

/// Cuts off a comment at the end of the line, and returns the strongest separator outside quotes.
char scan(std::string_view& line, bool& quoted) {
  constexpr std::string_view by_strength = " ,;\t";
  std::size_t strongest = 0;
  for (std::size_t k = 0; k < line.size(); ++k) {
    if (line[k] == '"') quoted = !quoted;
    if (quoted) continue;
    if (line.substr(k).starts_with(" # ") || line.substr(k).starts_with("\t# ")) {
      line = trimmed(line.substr(0, k));
      return scan(line, quoted);
    }
    const std::size_t strength = by_strength.find(line[k]);
    if (strength != std::string_view::npos) strongest = std::max(strongest, strength);
  }
  return by_strength[strongest];
}

std::vector<std::string> split(std::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t k = 0; k < line.size(); ++k) {
    if (line[k] == '"' && quoted && line.substr(k).starts_with("\"\"")) {
      cells.back() += line[k++];
    } else if (line[k] == '"') {
      quoted = !quoted;
    } else if (quoted || line[k] != separator) {
      cells.back() += line[k];
    } else if (!cells.back().empty() || (separator != ' ' && separator != '\t')) {
      cells.emplace_back();
    }
  }
  for (std::string& cell : cells) cell = std::string{trimmed(cell)};
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

}  // namespace

std::vector<Row> read_rows(const std::string& path) {
  const std::string text = read_text(path);
  std::vector<Row> rows;
  int number = 0;
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find_first_of("\r\n", start), text.size());
    std::string_view line = trimmed(std::string_view{text}.substr(start, end - start));
    start = end + (text.compare(end, 2, "\r\n") == 0 ? 2 : 1);
    ++number;
    if (line.starts_with('#') || line.starts_with('%') || line.starts_with("//")) continue;
    bool quoted = false;
    const char separator = scan(line, quoted);
    if (quoted) throw InputError{fmt::format("{}, line {}: a quotation mark is not closed", path, number)};
    Row row{number, separator, split(line, separator)};
    if (!row.cells.empty()) rows.push_back(std::move(row));
  }
  return rows;
}

std::optional<double> number_in(std::string cell) {
  std::replace(cell.begin(), cell.end(), ',', '.');
  const char* end = cell.data() + cell.size();
  double value = 0;
  const auto parsed = std::from_chars(cell.data() + (cell.starts_with('+') ? 1 : 0), end, value);
  return parsed.ec == std::errc{} && parsed.ptr == end && std::isfinite(value) ? std::optional{value}
                                                                               : std::nullopt;
}

std::string csv_text(const std::string& text) {
  std::string cell = text.find_first_of("=+-@") == 0 ? "\"'" : "\"";
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return cell + '"';
}

}  // namespace gabp::demos
