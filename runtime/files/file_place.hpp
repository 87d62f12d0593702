#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <gabp/error.hpp>
#include <string>

namespace gabp::runtime {

/// Words errors with a file's name and, in text, a line.
class FilePlace {
 public:
  explicit FilePlace(std::string name) : name_{std::move(name)} {}

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::int64_t line_number() const { return line_number_; }

  /// Throws `InputError` about the line just read, a given line, or the whole file.
  [[noreturn]] void fail(std::string_view cause) const { fail_at(line_number_, cause); }
  [[noreturn]] void fail_at(std::int64_t line, std::string_view cause) const {
    if (line == 0) fail_file(cause);
    throw InputError{fmt::format("{}, line {}: {}", name_, line, cause)};
  }
  [[noreturn]] void fail_file(std::string_view cause) const {
    throw InputError{fmt::format("{}: {}", name_, cause)};
  }

 protected:
  std::int64_t line_number_ = 0;

 private:
  std::string name_;
};

}  // namespace gabp::runtime
