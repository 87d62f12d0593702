#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include "runtime/command/console.hpp"
#include "runtime/command/requests.hpp"

namespace gabp::runtime::command {
namespace {

/// A descriptor that SIGINT and SIGTERM make readable. Threads inherit the mask, so call this before any
/// start.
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

/// A line may quote a peer, whose control characters must not forge further lines.
void log_line(std::string line) {
  for (char& letter : line) {
    if (static_cast<unsigned char>(letter) < ' ') letter = ' ';
  }
  tell("gabp worker: " + line + '\n');
}

}  // namespace

ExitCode run(const WorkerRequest& request) {
  const int signals = divert_stop_signals();
  WorkerOptions options = request.options;
  options.log = log_line;
  const Worker worker{options};
  print("listening on " + worker.address() + '\n');
  wait_for_stop(signals, request.exit_with_stdin);
  return ExitCode::success;
}

}  // namespace gabp::runtime::command
