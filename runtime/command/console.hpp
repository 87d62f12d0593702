#pragma once

#include <chrono>
#include <gabp/options.hpp>
#include <string_view>

namespace gabp::runtime::command {

/// Whether the reader of standard output has gone, as `head` does once it has seen enough.
bool output_closed();

/// Writes to standard output and flushes. Throws `Error` if that fails, unless the reader has gone.
void print(std::string_view text);

/// Writes to standard error, in one piece, and never fails.
void tell(std::string_view text);

/// One line on standard error that each iteration overwrites. It shows on a terminal only.
class ProgressLine {
 public:
  explicit ProgressLine(bool wanted);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  [[nodiscard]] bool enabled() const { return enabled_; }
  void show(std::string_view activity);
  void show(const Progress& progress);
  void show_elimination(double share);
  void clear();

 private:
  bool due();

  bool enabled_;
  std::size_t width_ = 0;
  std::chrono::steady_clock::time_point next_;
};

}  // namespace gabp::runtime::command
