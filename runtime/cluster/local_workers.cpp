#include "runtime/cluster/local_workers.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <dlfcn.h>
#include <array>
#include <csignal>
#include <filesystem>
#include <gabp/error.hpp>
#include <system_error>
#include <vector>

namespace gabp::runtime {
namespace {

constexpr int start_milliseconds = 20'000;

std::string find_program() {
  if (const char* chosen = std::getenv("GABP_PROGRAM")) return chosen;  // NOLINT(concurrency-mt-unsafe)
  std::error_code ignored;
  // Python's module has the program beside it, wherever the interpreter is.
  Dl_info object{};
  const bool in_module =
      dladdr(&start_milliseconds, &object) != 0 && std::string_view{object.dli_fname}.ends_with(".so");
  const std::filesystem::path folder =
      (in_module ? object.dli_fname : std::filesystem::read_symlink("/proc/self/exe", ignored)).parent_path();
  for (const std::filesystem::path& candidate : {folder / "gabp", std::filesystem::path{GABP_BUILT_PROGRAM},
                                                 std::filesystem::path{GABP_INSTALLED_PROGRAM}}) {
    if (std::filesystem::is_regular_file(candidate, ignored)) return candidate;
  }
  return "gabp";
}

std::array<Descriptor, 2> make_pipe() {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) {
    throw ClusterError{"cannot start a local worker: " + std::generic_category().message(errno)};
  }
  return {Descriptor{ends[0]}, Descriptor{ends[1]}};
}

}  // namespace

LocalWorker::LocalWorker(int threads) : program_{find_program()} {
  auto input = make_pipe();
  auto output = make_pipe();
  std::vector<std::string> words{program_,           "worker",    "--listen",
                                 "127.0.0.1:0",      "--threads", std::to_string(threads),
                                 "--exit-with-stdin"};
  std::vector<char*> arguments(words.size() + 1, nullptr);
  for (std::size_t k = 0; k < words.size(); ++k) arguments[k] = words[k].data();

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, input[0].get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&files, output[1].get(), STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  // In a group of its own it is spared the terminal's Ctrl-C, so it can still hand over the best estimate.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  const int error = posix_spawnp(&process_, program_.c_str(), &files, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) {
    throw ClusterError{
        fmt::format("cannot start {} as a local worker: {}; set GABP_PROGRAM to the gabp program", program_,
                    std::generic_category().message(error))};
  }
  input_ = std::move(input[1]);
  output_ = std::move(output[0]);
}

LocalWorker::~LocalWorker() {
  // It holds nothing worth saving, and it may be frozen.
  kill(process_, SIGKILL);
  while (waitpid(process_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

std::string LocalWorker::await_address() {
  std::string line;
  for (char message = 0; message != '\n';) {
    pollfd wanted{output_.get(), POLLIN, 0};
    const int ready = poll(&wanted, 1, start_milliseconds);
    if (ready < 0 && errno == EINTR) continue;
    if (ready <= 0 || read(output_.get(), &message, 1) != 1) {
      throw ClusterError{fmt::format("the local worker {} did not start listening", program_)};
    }
    if (message != '\n') line += message;
  }
  return line.substr(line.rfind(' ') + 1);
}

}  // namespace gabp::runtime
