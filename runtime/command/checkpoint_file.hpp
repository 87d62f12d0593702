#pragma once

#include <gabp/error.hpp>

#include <utility>
#include "runtime/command/console.hpp"
#include "runtime/command/timing.hpp"
#include "runtime/files/columns.hpp"

namespace gabp::runtime::command {

/// Keeps the latest estimate of all columns of x in a file, but spends little of the solve's time on it.
template <class Scalar>
class CheckpointFile {
 public:
  explicit CheckpointFile(std::filesystem::path path) : path_{std::move(path)} {}

  /// A failure is told once, and does not end the solve.
  void write(const ColumnViews<Scalar>& columns) {
    const auto start = CommandClock::now();
    try {
      write_views(path_, columns, {});
    } catch (const Error& error) {
      if (!std::exchange(failed_, true))
        tell(std::string{"gabp: warning: no checkpoint: "} + error.what() + '\n');
    }
    next_ = start + pause_per_write * (CommandClock::now() - start);
  }
  [[nodiscard]] bool due() const { return CommandClock::now() >= next_; }

 private:
  static constexpr int pause_per_write = 10;

  std::filesystem::path path_;
  CommandClock::time_point next_;
  bool failed_ = false;
};

}  // namespace gabp::runtime::command
