#include "demos/benchmark/isolation.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>
#include <system_error>

#include "demos/support/argv.hpp"

namespace gabp::benchmark {
namespace {

int checked(int result, const char* action) {
  if (result < 0) throw std::system_error{errno, std::generic_category(), action};
  return result;
}

[[noreturn]] void be_child(const std::function<void()>& work, std::span<const std::byte> result,
                           const MemoryFile& answer, double limit) {
  try {
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    const itimerval alarm{{},
                          {static_cast<time_t>(limit), static_cast<suseconds_t>(1e6 * std::fmod(limit, 1))}};
    setitimer(ITIMER_REAL, &alarm, nullptr);
    work();
    std::ofstream{answer.path()}.write(reinterpret_cast<const char*>(result.data()), std::ssize(result));
    _exit(0);
  } catch (const std::exception& error) {
    fmt::print(stderr, "benchmark: {}\n", error.what());
    _exit(1);
  }
}

}  // namespace

MemoryFile::MemoryFile()
    : descriptor_{checked(memfd_create("gabp-benchmark", MFD_CLOEXEC), "cannot make a file in memory")},
      path_{fmt::format("/proc/{}/fd/{}", getpid(), descriptor_)} {}

MemoryFile::~MemoryFile() {
  close(descriptor_);
}

std::string MemoryFile::text() const {
  std::ostringstream content;
  content << std::ifstream{path_}.rdbuf();
  return content.str();
}

Ending run_isolated(const std::function<void()>& work, std::span<std::byte> result, double limit) {
  const MemoryFile answer;
  const pid_t child = checked(fork(), "cannot start a process");
  if (child == 0) be_child(work, result, answer, limit);
  int status = 0;
  checked(waitpid(child, &status, 0), "cannot wait for a process");
  if (WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM) return Ending::out_of_time;
  if (WIFSIGNALED(status))
    fmt::print(stderr, "benchmark: a measurement ended: {}\n", strsignal(WTERMSIG(status)));
  const std::string bytes = answer.text();
  if (status != 0 || bytes.size() != result.size()) return Ending::failed;
  std::copy(bytes.begin(), bytes.end(), reinterpret_cast<char*>(result.data()));
  return Ending::finished;
}

std::string output_of(std::vector<std::string> arguments) {
  const MemoryFile output;
  run_isolated([&] {
    const int file =
        checked(open(output.path().c_str(), O_WRONLY | O_APPEND), "cannot keep a program's output");
    dup2(checked(open("/dev/null", O_RDONLY), "cannot open /dev/null"), STDIN_FILENO);
    dup2(file, STDOUT_FILENO);
    dup2(file, STDERR_FILENO);
    const std::vector<char*> words = demos::argv_of(arguments);
    checked(execvp(words[0], words.data()), words[0]);
  });
  return output.text();
}

double peak_megabytes(int whose) {
  rusage usage{};
  getrusage(whose, &usage);
  return static_cast<double>(usage.ru_maxrss) * 1024 / 1e6;
}

}  // namespace gabp::benchmark
