#include "runtime/files/line_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <gabp/error.hpp>

#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t block_bytes = 1 << 17;  // stays in the second-level cache while it is parsed
constexpr std::size_t longest_line = std::size_t{64} << 20;
constexpr std::uint64_t most_filler = std::uint64_t{16} << 20;

}  // namespace

LineReader::LineReader(std::unique_ptr<ByteSource> source, const std::string& name)
    : FilePlace{name}, source_{as_utf8(std::move(source), name)} {}

std::string_view LineReader::whole_lines() {
  if (position_ == whole_end_) refill();
  return {buffer_.data() + position_, whole_end_ - position_};
}

void LineReader::advance(std::size_t bytes, std::int64_t lines) {
  position_ += bytes;
  line_number_ += lines;
}

std::optional<std::string_view> LineReader::next_line() {
  const std::string_view lines = whole_lines();
  if (lines.empty()) return {};
  const std::string_view line = lines.substr(0, lines.find('\n'));
  line_start_ = position_;
  advance(line.size() + 1, 1);
  if (line.find('\0') != npos) fail("a zero byte; this is binary data in a format that gabp does not know");
  return line.starts_with(byte_order_mark) ? line.substr(byte_order_mark.size()) : line;
}

std::optional<std::string_view> LineReader::next_content() {
  while (const auto line = next_line()) {
    if (!is_blank_or_comment(*line)) return line;
    count_filler(*line);
  }
  return {};
}

void LineReader::put_back() {
  position_ = line_start_;
  --line_number_;
}

void LineReader::count_filler(std::string_view line) {
  filler_bytes_ += line.size() + 1;
  if (filler_bytes_ > most_filler && filler_bytes_ > bytes_read_ / 4 * 3) {
    fail(fmt::format("blank lines, comments and rows of zeros pass the limit of {} MiB", most_filler >> 20));
  }
}

void LineReader::refill() {
  filled_ -= position_;
  std::char_traits<char>::move(buffer_.data(), buffer_.data() + position_, filled_);
  position_ = whole_end_ = 0;
  while (whole_end_ == 0 && !ended_) {
    if (filled_ > longest_line) {
      fail_at(line_number_ + 1, fmt::format("the line passes the limit of {} MiB", longest_line >> 20));
    }
    append_block();
  }
}

void LineReader::append_block() {
  if (buffer_.size() <= filled_ + block_bytes) buffer_.resize(filled_ + block_bytes + 1);
  const std::size_t fresh = filled_ == 0 ? 0 : filled_ - 1;  // a last CR waits to see what follows it
  const std::size_t count = source_->read(&buffer_[filled_], block_bytes);
  bytes_read_ += count;
  filled_ += count;
  ended_ = count < block_bytes;
  if (ended_ && filled_ > 0 && buffer_[filled_ - 1] != '\n') buffer_[filled_++] = '\n';
  const std::string_view text{buffer_.data(), filled_};
  for (std::size_t k = text.find('\r', fresh); k != npos && k + 1 < filled_; k = text.find('\r', k + 1)) {
    buffer_[k] = text[k + 1] == '\n' ? ' ' : '\n';
  }
  if (const std::size_t last = text.substr(fresh).rfind('\n'); last != npos) whole_end_ = fresh + last + 1;
}

}  // namespace gabp::runtime
