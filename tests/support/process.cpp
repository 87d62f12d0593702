#include "tests/support/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <csignal>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <system_error>

namespace gabp::testing {
namespace {

void close_descriptor(int& descriptor) {
  if (descriptor >= 0) close(descriptor);
  descriptor = -1;
}

/// Writes without the SIGPIPE that a child's early end would raise, and without changing how it is handled.
ssize_t write_quietly(int descriptor, std::string_view text) {
  sigset_t broken_pipe;
  sigset_t before;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
  const ssize_t count = write(descriptor, text.data(), text.size());
  const timespec at_once{};
  if (count < 0) sigtimedwait(&broken_pipe, nullptr, &at_once);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return count;
}

/// Returns 0 or an error number. The child starts with default signals, whatever the test program inherited.
int spawn(pid_t& pid, std::vector<std::string> arguments, const std::filesystem::path& folder,
          const std::array<int, 3>& streams) {
  std::vector<char*> pointers;
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  pointers.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (int number = 0; number < 3; ++number)
    posix_spawn_file_actions_adddup2(&actions, streams[number], number);
  if (!folder.empty()) posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  const int error = posix_spawnp(&pid, pointers.front(), &actions, &attributes, pointers.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

}  // namespace

Process::Process(const std::vector<std::string>& arguments, const std::filesystem::path& folder) {
  std::array<int, 3> theirs{};
  for (int number = 0; Stream * stream : {&in_, &out_, &err_}) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category(), "pipe");
    const int ours = stream == &in_ ? 1 : 0;
    stream->descriptor = ends[ours];
    theirs[number++] = ends[1 - ours];
  }
  const int error = spawn(pid_, arguments, folder, theirs);
  for (int& descriptor : theirs) close_descriptor(descriptor);
  if (error == 0) return;
  for (Stream* stream : {&in_, &out_, &err_}) close_descriptor(stream->descriptor);
  throw std::system_error(error, std::generic_category(), "cannot start " + arguments.front());
}

Process::~Process() {
  signal(SIGKILL);
  if (!reaped_) waitpid(pid_, nullptr, 0);
  for (Stream* stream : {&in_, &out_, &err_}) close_descriptor(stream->descriptor);
}

void Process::signal(int number) const {
  // Once reaped, the id may be another process's.
  if (!reaped_) kill(pid_, number);
}

void Process::write(std::string_view text) {
  const auto end = Clock::now() + patience;
  in_.text = text;
  while (!in_.text.empty() && in_.descriptor >= 0) {
    check_deadline(end, "it to read its input");
    exchange(100);
  }
}

void Process::close_input() {
  close_descriptor(in_.descriptor);
}

void Process::close_output() {
  close_descriptor(out_.descriptor);
}

std::string Process::read_line(std::chrono::milliseconds deadline) {
  return next_line(out_, deadline);
}

std::string Process::read_error_line(std::chrono::milliseconds deadline) {
  return next_line(err_, deadline);
}

Finished Process::wait(std::chrono::milliseconds deadline) {
  const auto end = Clock::now() + deadline;
  while (!reaped_) {
    check_deadline(end, "its end");
    exchange(2);
    int status = 0;
    reaped_ = waitpid(pid_, &status, WNOHANG) == pid_;
    if (reaped_) code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  // A grandchild may hold the pipes open, so take what is there and do not wait for their end.
  while (exchange(0)) check_deadline(end, "the rest of its output");
  return {code_, out_.text, err_.text};
}

bool Process::exchange(int milliseconds) {
  std::array<pollfd, 3> pipes{{{in_.text.empty() ? -1 : in_.descriptor, POLLOUT, 0},
                               {out_.descriptor, POLLIN, 0},
                               {err_.descriptor, POLLIN, 0}}};
  if (poll(pipes.data(), pipes.size(), milliseconds) <= 0) return false;
  if (pipes[0].revents != 0) {
    const ssize_t count = write_quietly(in_.descriptor, std::string_view{in_.text}.substr(0, PIPE_BUF));
    if (count < 0) close_input();
    in_.text.erase(0, count < 0 ? std::string::npos : count);
  }
  for (int number = 1; Stream * stream : {&out_, &err_}) {
    if (pipes[number++].revents == 0) continue;
    std::array<char, 16384> bytes{};
    const ssize_t count = read(stream->descriptor, bytes.data(), bytes.size());
    if (count > 0) {
      stream->text.append(bytes.data(), count);
    } else {
      close_descriptor(stream->descriptor);
    }
  }
  return true;
}

void Process::check_deadline(Clock::time_point end, std::string_view awaited) const {
  if (Clock::now() < end) return;
  throw std::runtime_error("gave up on a process, waiting for " + std::string{awaited} +
                           ". It said: " + err_.text);
}

std::string Process::next_line(Stream& stream, std::chrono::milliseconds deadline) {
  const auto end = Clock::now() + deadline;
  std::size_t length = 0;
  while ((length = stream.text.find('\n')) == std::string::npos) {
    if (stream.descriptor < 0)
      throw std::runtime_error("a process's output ended early. It said: " + err_.text);
    check_deadline(end, "a line");
    exchange(100);
  }
  std::string line = stream.text.substr(0, length);
  stream.text.erase(0, length + 1);
  return line;
}

Finished run_process(const std::vector<std::string>& arguments, std::string_view input,
                     const std::filesystem::path& folder) {
  Process process{arguments, folder};
  process.write(input);
  process.close_input();
  return process.wait();
}

ScratchFolder::ScratchFolder() {
  std::string name = std::filesystem::temp_directory_path() / "gabp-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::system_error(errno, std::generic_category(), name);
  path_ = name;
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string ScratchFolder::write(std::string_view name, std::string_view content) const {
  std::ofstream stream{file(name), std::ios::binary};
  if (!(stream << content << std::flush)) throw std::runtime_error("cannot write " + file(name));
  return file(name);
}

std::string ScratchFolder::read(std::string_view name) const {
  const std::ifstream stream{file(name), std::ios::binary};
  if (!stream) throw std::runtime_error("cannot read " + file(name));
  std::ostringstream content;
  content << stream.rdbuf();
  return content.str();
}

}  // namespace gabp::testing
