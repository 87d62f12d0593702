#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace gabp::runtime {

/// The tightest limits of this process's control groups and of all their parents, of version 1 or 2.
class ControlGroups {
 public:
  /// `root` holds the folders proc and sys.
  explicit ControlGroups(std::filesystem::path root = "/") : root_{std::move(root)} {}

  /// The bytes that are left. Cached files count as free.
  [[nodiscard]] std::optional<std::uint64_t> memory() const;
  /// The quota of processor time, in whole cores, rounded up.
  [[nodiscard]] std::optional<int> cores() const;

 private:
  std::filesystem::path root_;
};

/// The number that follows a word in a file, or its first number if the word is empty.
std::optional<std::uint64_t> number_in(const std::filesystem::path& file, std::string_view after = {});

}  // namespace gabp::runtime
