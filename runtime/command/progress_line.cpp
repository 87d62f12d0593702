#include "runtime/command/progress_line.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "runtime/command/console.hpp"

namespace gabp::runtime::command {
namespace {

constexpr std::chrono::milliseconds frame_time{100};

}  // namespace

ProgressLine::ProgressLine(bool wanted) : enabled_{wanted && isatty(STDERR_FILENO) != 0} {
  try {
    if (enabled_) drawer_ = std::thread{[this] { keep_drawing(); }};
  } catch (const std::system_error&) {
    enabled_ = false;
  }
}

ProgressLine::~ProgressLine() {
  if (!enabled_) return;
  clear();
  {
    const std::lock_guard lock{mutex_};
    ended_ = true;
  }
  ending_.notify_one();
  drawer_.join();
}

void ProgressLine::keep_drawing() {
  std::unique_lock lock{mutex_};
  while (!ending_.wait_for(lock, frame_time, [this] { return ended_; })) draw();
}

void ProgressLine::draw() {
  if (activity_.empty()) return;
  const std::string text = fmt::format("{}   {:.1f} s", activity_, seconds_after(start_));
  tell(fmt::format("\r{:<{}}", text, width_));
  width_ = text.size();
}

void ProgressLine::set(std::string activity) {
  const std::lock_guard lock{mutex_};
  if (activity_.empty()) start_ = CommandClock::now();
  activity_ = std::move(activity);
}

void ProgressLine::begin(std::string activity) {
  if (!enabled_) return;
  set(std::move(activity));
  const std::lock_guard lock{mutex_};
  draw();
}

std::function<void(double)> ProgressLine::begin_reading() {
  if (!enabled_) return {};
  begin("reading");
  return [this](double share) { set(fmt::format("reading   {:.0f}%", 100 * std::min(share, 1.0))); };
}

void ProgressLine::follow(Options& options) {
  if (!enabled_) return;
  options.progress = [this, other = std::move(options.progress),
                      target = options.tolerance](const Progress& now) {
    std::string text = fmt::format("iteration {}   residual {:.2e}, target {:g}", now.iteration,
                                   now.relative_residual, target);
    now.iteration == 1 ? begin(std::move(text)) : set(std::move(text));
    return !other || other(now);
  };
  options.elimination_progress = [this](double share) {
    set(fmt::format("passing messages on the junction tree   {:.0f}%", 100 * share));
  };
}

void ProgressLine::clear() {
  const std::lock_guard lock{mutex_};
  // Two more columns cover the ^C that a terminal echoes.
  if (width_ > 0) tell('\r' + std::string(width_ + 2, ' ') + '\r');
  width_ = 0;
  activity_.clear();
}

}  // namespace gabp::runtime::command
