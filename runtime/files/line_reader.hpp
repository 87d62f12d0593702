#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/files/byte_source.hpp"
#include "runtime/files/file_place.hpp"

namespace gabp::runtime {

/// Reads text a block at a time, whatever its line ends.
class LineReader : public FilePlace {
 public:
  LineReader(std::unique_ptr<ByteSource> source, const std::string& name);

  /// The next line without its end, valid until the next call. None at the end of the file.
  std::optional<std::string_view> next_line();

  /// The same, past blank lines and comments.
  std::optional<std::string_view> next_content();

  /// Makes the line just returned the next one again.
  void put_back();

  /// Counts a line that held no data, and refuses a file that holds little else.
  void count_filler(std::string_view line);

  /// For hot loops: the unread lines of this block, each ending in '\n'. Empty at the end of the file.
  std::string_view whole_lines();
  void advance(std::size_t bytes, std::int64_t lines);

  [[nodiscard]] std::optional<std::uint64_t> size_bound() const { return source_->size_bound(); }

 private:
  void refill();
  void append_block();

  std::unique_ptr<ByteSource> source_;
  std::string buffer_;
  std::size_t line_start_ = 0;
  std::size_t position_ = 0;
  std::size_t whole_end_ = 0;
  std::size_t filled_ = 0;
  std::uint64_t bytes_read_ = 0;
  std::uint64_t filler_bytes_ = 0;
  bool ended_ = false;
};

}  // namespace gabp::runtime
