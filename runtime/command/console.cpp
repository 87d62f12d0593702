#include "runtime/command/console.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <gabp/error.hpp>

namespace gabp::runtime::command {

bool output_closed() {
  pollfd output{STDOUT_FILENO, POLLOUT, 0};
  return poll(&output, 1, 0) > 0 && (output.revents & (POLLERR | POLLHUP)) != 0;
}

void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) return;
  if (errno != EPIPE) throw Error(fmt::format("cannot write to standard output: {}", std::strerror(errno)));
}

void tell(std::string_view text) {
  std::fwrite(text.data(), 1, text.size(), stderr);
}

ProgressLine::ProgressLine(bool wanted) : enabled_{wanted && isatty(STDERR_FILENO) != 0} {}

void ProgressLine::show(std::string_view activity) {
  if (!enabled_) return;
  tell(fmt::format("\r{:<{}}", activity, width_));
  width_ = activity.size();
}

bool ProgressLine::due() {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_) return false;
  next_ = now + std::chrono::milliseconds{100};
  return true;
}

void ProgressLine::show_elimination(double share) {
  if (due()) show(fmt::format("passing messages on the junction tree   {:.0f}%", 100 * share));
}

void ProgressLine::show(const Progress& progress) {
  if (!due()) return;
  show(fmt::format("iteration {}   residual {:.2e}   {:.1f} s", progress.iteration,
                   progress.relative_residual, progress.seconds));
}

void ProgressLine::clear() {
  // Two more columns cover the ^C that a terminal echoes.
  if (width_ > 0) tell('\r' + std::string(width_ + 2, ' ') + '\r');
  width_ = 0;
}

}  // namespace gabp::runtime::command
