#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <span>

namespace gabp::runtime {

/// A file with no name in the folder for temporary ones, which goes with this or with the process. Throws
/// `InputError` if it cannot be made or written.
class Spool {
 public:
  Spool();

  void append(std::span<const std::byte> bytes);
  /// From the start. False if it has fewer.
  bool read(std::span<std::byte> bytes);
  [[nodiscard]] std::filesystem::path path() const;

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
};

}  // namespace gabp::runtime
