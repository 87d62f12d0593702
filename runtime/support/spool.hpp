#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <span>

namespace gabp::runtime {

/// A temporary file, which goes with this. Throws `InputError` if it cannot be made or written.
class Spool {
 public:
  /// Only one that has a name outlasts a process that is killed.
  enum class Kind { on_disk, named, in_memory };

  explicit Spool(Kind kind = Kind::on_disk);

  void append(std::span<const std::byte> bytes);
  /// From the start. False if it has fewer.
  bool read(std::span<std::byte> bytes);
  [[nodiscard]] std::filesystem::path path() const;

 private:
  struct Remover {
    void operator()(std::string* name) const;
  };

  [[noreturn]] void fail() const;

  Kind kind_;
  std::unique_ptr<std::string, Remover> name_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
};

}  // namespace gabp::runtime
