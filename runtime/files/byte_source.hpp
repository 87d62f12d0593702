#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace gabp::runtime {

/// How messages refer to a file.
std::string display_name(const std::filesystem::path& path);

/// A stream of bytes, read once from the start, so that a pipe serves as well as a file.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  /// Fills `place`, and returns less than `size` only at the end. Throws `InputError`.
  std::size_t read(char* place, std::size_t size);

  /// The first bytes, left unread.
  std::string peek(std::size_t size);

  /// An upper bound on the whole stream's length, where one is known.
  [[nodiscard]] virtual std::optional<std::uint64_t> size_bound() const = 0;

 private:
  /// Returns 0 only at the end.
  virtual std::size_t read_some(char* place, std::size_t size) = 0;

  std::string peeked_;
  bool ended_ = false;  // a terminal reports its end only once
};

/// Told now and then what share of a file has been read, where its size is known.
using ShareObserver = std::function<void(double)>;

/// Opens a file, or standard input for "-", and undoes gzip.
std::unique_ptr<ByteSource> open_bytes(const std::filesystem::path& path, ShareObserver observer = {});

/// Turns UTF-16 and UTF-32 into UTF-8.
std::unique_ptr<ByteSource> as_utf8(std::unique_ptr<ByteSource> source, const std::string& name);

}  // namespace gabp::runtime
