#include "runtime/command/lines.hpp"

#include <fmt/core.h>

#include <cstdio>

#include "runtime/command/console.hpp"
#include "runtime/command/json.hpp"

namespace gabp::runtime::command {
namespace {

constexpr std::size_t longest_line = std::size_t{64} << 20;

/// Reads a line, and keeps at most one byte more than `longest_line`. Returns false at the end of the input.
bool read_line(std::string& line) {
  line.clear();
  for (int byte = 0; (byte = getc_unlocked(stdin)) != '\n';) {
    if (byte == EOF) return !line.empty();
    if (line.size() <= longest_line) line += static_cast<char>(byte);
  }
  return true;
}

}  // namespace

void answer_lines(const std::function<std::string(std::string_view)>& reply_to,
                  const std::function<bool()>& goes_on) {
  for (std::string line; goes_on() && !output_closed() && read_line(line);) {
    try {
      if (line.size() > longest_line)
        throw InputError(fmt::format("the line is past the limit of {} MB", longest_line >> 20));
      print(reply_to(line));
    } catch (const InputError& error) {
      print(error_json(error.what()));
    } catch (const std::exception& error) {
      print(error_json(error.what()));
      throw;
    }
  }
}

}  // namespace gabp::runtime::command
