#pragma once

#include <condition_variable>
#include <gabp/options.hpp>
#include <mutex>
#include <thread>

#include "runtime/command/timing.hpp"

namespace gabp::runtime::command {

/// One line on standard error that says what is going on, and for how long. It shows on a terminal only,
/// where a thread of its own keeps its clock running.
class ProgressLine {
 public:
  explicit ProgressLine(bool wanted);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  /// Starts the clock too, unless it runs.
  void begin(std::string activity);
  /// Returns what a reader tells its share to; nothing if the line does not show.
  std::function<void(double)> begin_reading();
  /// Has the solver's callbacks write here, besides what they do already.
  void follow(Options& options);
  /// Erases the line, and stops the clock.
  void clear();

 private:
  void set(std::string activity);
  void draw();
  void keep_drawing();

  bool enabled_;
  std::mutex mutex_;
  std::condition_variable ending_;
  bool ended_ = false;
  /// Empty while there is nothing to show.
  std::string activity_;
  std::size_t width_ = 0;
  CommandClock::time_point start_;
  std::thread drawer_;
};

}  // namespace gabp::runtime::command
