#include "runtime/command/daemon.hpp"

#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include "runtime/command/console.hpp"

namespace gabp::runtime::command {

int divert_stop_signals() {
  sigset_t stops;
  sigemptyset(&stops);
  sigaddset(&stops, SIGINT);
  sigaddset(&stops, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &stops, nullptr);
  const int descriptor = signalfd(-1, &stops, SFD_CLOEXEC);
  if (descriptor < 0) throw std::system_error(errno, std::generic_category(), "signalfd");
  return descriptor;
}

void wait_for_stop(int signals, bool watch_input) {
  std::array<pollfd, 2> watched{{{signals, POLLIN, 0}, {watch_input ? STDIN_FILENO : -1, POLLIN, 0}}};
  std::array<char, 4096> discarded{};
  while (true) {
    if (poll(watched.data(), watched.size(), -1) < 0) {
      if (errno == EINTR) continue;
      throw std::system_error(errno, std::generic_category(), "poll");
    }
    if (watched[0].revents != 0 || read(STDIN_FILENO, discarded.data(), discarded.size()) <= 0) return;
  }
}

std::function<void(const std::string&)> log_of(const std::string& command) {
  return [command](std::string line) {
    // A line may quote another host, whose control characters must not forge further lines.
    for (char& letter : line) {
      if (static_cast<unsigned char>(letter) < ' ') letter = ' ';
    }
    tell("gabp " + command + ": " + line + '\n');
  };
}

}  // namespace gabp::runtime::command
