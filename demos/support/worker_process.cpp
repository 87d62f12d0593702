#include "demos/support/worker_process.hpp"

#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <gabp/error.hpp>

namespace gabp::demos {

WorkerProcess::WorkerProcess(std::vector<std::string> launcher) {
  // One socket is its standard input, whose closing ends it, and its output, which names its port.
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw ClusterError{"cannot make a socket"};
  channel_ = ends[0];
  launcher.insert(launcher.end(),
                  {GABP_PROGRAM, "worker", "--listen", "127.0.0.1:0", "--threads", "1", "--exit-with-stdin"});
  std::vector<char*> arguments(launcher.size() + 1, nullptr);
  for (std::size_t k = 0; k < launcher.size(); ++k) arguments[k] = launcher[k].data();
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO})
    posix_spawn_file_actions_adddup2(&files, ends[1], stream);
  const int error = posix_spawnp(&process_, arguments[0], &files, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&files);
  close(ends[1]);

  std::string line;
  for (char letter = 0; error == 0 && read(channel_, &letter, 1) == 1 && letter != '\n';) line += letter;
  if (line.empty()) {
    close(channel_);
    throw ClusterError{"cannot start " GABP_PROGRAM " as a worker"};
  }
  address_ = line.substr(line.rfind(' ') + 1);
}

WorkerProcess::~WorkerProcess() {
  signal(SIGKILL);
  waitpid(process_, nullptr, 0);
  close(channel_);
}

void WorkerProcess::signal(int number) const {
  kill(process_, number);
}

}  // namespace gabp::demos
