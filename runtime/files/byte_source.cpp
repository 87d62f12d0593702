#include "runtime/files/byte_source.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <gabp/error.hpp>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

namespace gabp::runtime {
namespace {

using Source = std::unique_ptr<ByteSource>;

constexpr std::size_t packed_chunk_bytes = 1 << 16;
constexpr std::uint64_t trusted_expansion = std::uint64_t{512} << 20;
constexpr std::uint64_t largest_trusted_ratio = 200;
constexpr std::uint64_t largest_deflate_ratio = 1032;

[[noreturn]] void refuse(const std::string& name, std::string_view cause) {
  throw InputError{fmt::format("{}: {}", name, cause)};
}

class FileSource : public ByteSource {
 public:
  FileSource(const std::filesystem::path& path, ShareObserver observer)
      : name_{display_name(path)},
        observer_{std::move(observer)},
        descriptor_{path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                : open(path.c_str(), O_RDONLY | O_CLOEXEC)} {
    if (descriptor_ < 0) fail();
  }
  FileSource(const FileSource&) = delete;
  FileSource& operator=(const FileSource&) = delete;
  ~FileSource() override { close(descriptor_); }

  [[nodiscard]] std::optional<std::uint64_t> size_bound() const override {
    struct stat status {};
    if (fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size == 0) return {};
    return status.st_size;
  }

 private:
  std::size_t read_some(char* place, std::size_t size) override {
    for (;;) {
      const ssize_t count = ::read(descriptor_, place, size);
      if (count > 0 && observer_) {
        bytes_read_ += static_cast<double>(count);
        if (const auto whole = size_bound()) observer_(bytes_read_ / static_cast<double>(*whole));
      }
      if (count >= 0) return count;
      if (errno != EINTR) fail();
    }
  }

  [[noreturn]] void fail() const {
    refuse(name_, "cannot read it: " + std::generic_category().message(errno));
  }

  std::string name_;
  ShareObserver observer_;
  int descriptor_;
  double bytes_read_ = 0;
};

class GzipSource : public ByteSource {
 public:
  GzipSource(Source packed, std::string name) : packed_{std::move(packed)}, name_{std::move(name)} {
    constexpr int gzip_wrapper = 16;
    if (inflateInit2(&stream_, MAX_WBITS + gzip_wrapper) != Z_OK) throw std::bad_alloc{};
  }
  GzipSource(const GzipSource&) = delete;
  GzipSource& operator=(const GzipSource&) = delete;
  ~GzipSource() override { inflateEnd(&stream_); }

  [[nodiscard]] std::optional<std::uint64_t> size_bound() const override {
    const auto bound = packed_->size_bound();
    return bound ? std::optional{*bound * largest_deflate_ratio} : std::nullopt;
  }

 private:
  std::size_t read_some(char* place, std::size_t size) override {
    const auto room = static_cast<uInt>(std::min(size, 16 * packed_chunk_bytes));
    stream_.next_out = reinterpret_cast<Bytef*>(place);
    stream_.avail_out = room;
    while (stream_.avail_out == room && has_input()) {
      if (between_members_ && *stream_.next_in == 0) {  // padding, which gzip also reads past
        ++stream_.next_in;
        --stream_.avail_in;
        continue;
      }
      const int outcome = inflate(&stream_, Z_NO_FLUSH);
      if (outcome != Z_OK && outcome != Z_STREAM_END) {
        refuse(name_,
               fmt::format("the gzip data is corrupt ({})", stream_.msg ? stream_.msg : zError(outcome)));
      }
      between_members_ = outcome == Z_STREAM_END;
      if (between_members_) inflateReset(&stream_);
    }
    const std::size_t count = room - stream_.avail_out;
    if (count == 0 && !between_members_) refuse(name_, "the gzip data ends early; the file is truncated");
    bytes_out_ += count;
    if (bytes_out_ > trusted_expansion && bytes_out_ > largest_trusted_ratio * bytes_in_) {
      refuse(name_, fmt::format("the gzip data passes the limit of {} MiB at over {} times its packed size; "
                                "if that is intended, unpack it first",
                                trusted_expansion >> 20, largest_trusted_ratio));
    }
    return count;
  }

  bool has_input() {
    if (stream_.avail_in == 0) {
      stream_.next_in = reinterpret_cast<Bytef*>(input_.data());
      stream_.avail_in = static_cast<uInt>(packed_->read(input_.data(), input_.size()));
      bytes_in_ += stream_.avail_in;
    }
    return stream_.avail_in > 0;
  }

  Source packed_;
  std::string name_;
  z_stream stream_{};
  std::vector<char> input_ = std::vector<char>(packed_chunk_bytes);
  std::uint64_t bytes_in_ = 0;
  std::uint64_t bytes_out_ = 0;
  bool between_members_ = false;
};

struct WideEncoding {
  std::size_t width;
  bool big_endian;

  [[nodiscard]] std::uint32_t unit(const char* bytes) const {
    std::uint32_t code = 0;
    for (std::size_t k = 0; k < width; ++k) {
      code = code << 8 | static_cast<unsigned char>(bytes[big_endian ? k : width - 1 - k]);
    }
    return code;
  }
};

/// By its byte-order mark or, without one, by a start that is mostly ASCII once decoded.
std::optional<WideEncoding> wide_encoding(std::string_view start) {
  for (const WideEncoding encoding : {WideEncoding{4, false}, {4, true}, {2, false}, {2, true}}) {
    const std::size_t units = start.size() / encoding.width;
    if (units > 0 && encoding.unit(start.data()) == 0xFEFF) return encoding;
    std::size_t ascii = 0;
    for (std::size_t k = 0; k < units; ++k) {
      const std::uint32_t code = encoding.unit(&start[k * encoding.width]);
      if (code >= '\t' && code <= '~') ++ascii;
    }
    if (4 * ascii > 3 * units) return encoding;
  }
  return {};
}

class WideSource : public ByteSource {
 public:
  WideSource(Source wide, WideEncoding encoding, std::string name)
      : wide_{std::move(wide)}, encoding_{encoding}, name_{std::move(name)} {}

  [[nodiscard]] std::optional<std::uint64_t> size_bound() const override {
    const auto bound = wide_->size_bound();
    return bound ? std::optional{*bound * 3 / 2} : std::nullopt;
  }

 private:
  std::size_t read_some(char* place, std::size_t size) override {
    if (taken_ == decoded_.size()) decode_chunk();
    const std::size_t count = decoded_.copy(place, size, taken_);
    taken_ += count;
    return count;
  }

  void decode_chunk() {
    std::vector<char> bytes(packed_chunk_bytes);
    const std::size_t count = wide_->read(bytes.data(), bytes.size());
    if (count % encoding_.width != 0)
      refuse(name_, "the text ends inside a character; the file is truncated");
    decoded_.clear();
    taken_ = 0;
    for (std::size_t k = 0; k < count; k += encoding_.width) append(encoding_.unit(&bytes[k]));
  }

  /// Characters past the basic plane can only be part of a label, so they need not survive.
  void append(std::uint32_t code) {
    const auto put = [this](std::uint32_t byte) { decoded_ += static_cast<char>(byte); };
    if (code > 0xFFFF || (code >= 0xD800 && code <= 0xDFFF)) code = 0xFFFD;
    if (code < 0x80) return put(code);
    if (code < 0x800) {
      put(0xC0 | code >> 6);
    } else {
      put(0xE0 | code >> 12);
      put(0x80 | (code >> 6 & 0x3F));
    }
    put(0x80 | (code & 0x3F));
  }

  Source wide_;
  WideEncoding encoding_;
  std::string name_;
  std::string decoded_;
  std::size_t taken_ = 0;
};

}  // namespace

std::string display_name(const std::filesystem::path& path) {
  return path == "-" ? "standard input" : path.string();
}

std::size_t ByteSource::read(char* place, std::size_t size) {
  std::size_t filled = peeked_.copy(place, size);
  peeked_.erase(0, filled);
  while (filled < size && !ended_) {
    const std::size_t count = read_some(place + filled, size - filled);
    ended_ = count == 0;
    filled += count;
  }
  return filled;
}

std::string ByteSource::peek(std::size_t size) {
  std::string start(size, '\0');
  start.resize(read(start.data(), size));
  peeked_.insert(0, start);
  return start;
}

Source open_bytes(const std::filesystem::path& path, ShareObserver observer) {
  Source source = std::make_unique<FileSource>(path, std::move(observer));
  if (source->peek(2) == "\x1F\x8B")
    source = std::make_unique<GzipSource>(std::move(source), display_name(path));
  return source;
}

Source as_utf8(Source source, const std::string& name) {
  const auto encoding = wide_encoding(source->peek(512));
  return encoding ? std::make_unique<WideSource>(std::move(source), *encoding, name) : std::move(source);
}

}  // namespace gabp::runtime
