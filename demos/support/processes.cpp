#include "demos/support/processes.hpp"

#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <ctime>
#include <gabp/error.hpp>

#include "demos/support/argv.hpp"

namespace gabp::demos {
namespace {

std::vector<std::string> joined(std::vector<std::string> first, const std::vector<std::string>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

}  // namespace

ListeningProcess::ListeningProcess(std::vector<std::string> command, bool logs_address) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw ClusterError{"cannot make a socket"};
  channel_ = ends[0];
  command.insert(command.end(), {"--listen", "127.0.0.1:0", "--threads", "1", "--exit-with-stdin"});
  const std::vector<char*> arguments = argv_of(command);
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, logs_address ? STDERR_FILENO : STDOUT_FILENO})
    posix_spawn_file_actions_adddup2(&files, ends[1], stream);
  const int error = posix_spawnp(&process_, arguments[0], &files, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&files);
  close(ends[1]);

  const std::string line = error == 0 ? read_line() : "";
  if (line.find("listening on") == std::string::npos) {
    close(channel_);
    throw ClusterError{"cannot start " GABP_PROGRAM + (line.empty() ? "" : ": " + line)};
  }
  address_ = line.substr(line.rfind(' ') + 1);
}

ListeningProcess::~ListeningProcess() {
  signal(SIGKILL);
  waitpid(process_, nullptr, 0);
  close(channel_);
}

std::string ListeningProcess::read_line() {
  std::array<char, 4096> bytes{};
  std::size_t end = 0;
  while ((end = unread_.find('\n')) == std::string::npos) {
    const ssize_t count = read(channel_, bytes.data(), bytes.size());
    if (count <= 0) return "";
    unread_.append(bytes.data(), count);
  }
  std::string line = unread_.substr(0, end);
  unread_.erase(0, end + 1);
  return line;
}

double ListeningProcess::processor_seconds() const {
  clockid_t clock{};
  timespec time{};
  if (clock_getcpuclockid(process_, &clock) != 0 || clock_gettime(clock, &time) != 0)
    throw Error{"cannot read a process's processor time"};
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

void ListeningProcess::signal(int number) const {
  kill(process_, number);
}

WorkerProcess::WorkerProcess(const std::vector<std::string>& launcher)
    : ListeningProcess{joined(launcher, {GABP_PROGRAM, "worker"}), false} {}

PeerProcess::PeerProcess(const std::filesystem::path& rows, const std::filesystem::path& b)
    : ListeningProcess{{GABP_PROGRAM, "peer", absolute(rows), absolute(b), "--follow", "--quiet"}, true} {}

std::string PeerProcess::ask(const std::string& line) {
  const std::string sent = line + '\n';
  std::string reply =
      send(channel_, sent.data(), sent.size(), MSG_NOSIGNAL) == std::ssize(sent) ? read_line() : "";
  if (!reply.starts_with('{') || reply.starts_with(R"({"error")"))
    throw ClusterError{"the peer at " + address() + (reply.empty() ? " has ended" : " answered " + reply)};
  return reply;
}

void PeerProcess::connect(const std::string& neighbour) {
  ask(R"({"op": "connect", "address": ")" + neighbour + R"("})");
}

bool PeerProcess::converged() {
  return ask(R"({"op": "status"})").find(R"("status":"converged")") != std::string::npos;
}

}  // namespace gabp::demos
