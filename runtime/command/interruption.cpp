#include "runtime/command/interruption.hpp"

#include <csignal>
#include <cstdint>
#include <ctime>

namespace gabp::runtime::command {
namespace {

/// `timeout` and its like signal the process and then its group. Signals this close are one request.
constexpr std::int64_t echo_milliseconds = 50;

std::atomic<bool> interrupted{false};
std::atomic<std::int64_t> first_signal_time{0};

void on_signal(int number) {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  const std::int64_t now = std::int64_t{time.tv_sec} * 1000 + time.tv_nsec / 1'000'000;
  std::int64_t first = 0;
  if (first_signal_time.compare_exchange_strong(first, now)) {
    interrupted = true;
  } else if (now - first > echo_milliseconds) {
    std::signal(number, SIG_DFL);
    std::raise(number);
  }
}

void handle_with(void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

}  // namespace

Interruption::Interruption() {
  handle_with(on_signal);
}

Interruption::~Interruption() {
  handle_with(SIG_DFL);
}

const std::atomic<bool>& Interruption::flag() {
  return interrupted;
}

}  // namespace gabp::runtime::command
