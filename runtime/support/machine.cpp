#include "runtime/support/machine.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <optional>
#include <string>
#include <thread>

namespace gabp::runtime {
namespace {

std::optional<std::uint64_t> first_number(const std::string& path) {
  std::uint64_t number = 0;
  if (std::ifstream{path} >> number) return number;
  return std::nullopt;
}

std::optional<std::uint64_t> number_after(const std::string& path, const std::string& key) {
  std::ifstream file{path};
  std::uint64_t number = 0;
  for (std::string word; file >> word;) {
    if (word == key && file >> number) return number;
  }
  return std::nullopt;
}

std::string control_group() {
  std::ifstream file{"/proc/self/cgroup"};
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("0::")) return "/sys/fs/cgroup" + line.substr(3);
  }
  return "/sys/fs/cgroup";
}

std::uint64_t room(std::uint64_t limit, std::uint64_t used) {
  return limit - std::min(limit, used);
}

}  // namespace

int available_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

std::uint64_t available_memory() {
  const auto page = static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
  std::uint64_t bytes = page * static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES));
  if (const auto kilobytes = number_after("/proc/meminfo", "MemAvailable:")) bytes = *kilobytes * 1024;
  const std::string group = control_group();
  if (const auto limit = first_number(group + "/memory.max")) {
    bytes = std::min(bytes, room(*limit, number_after(group + "/memory.stat", "anon").value_or(0)));
  }
  rlimit space{};
  if (getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY) {
    bytes = std::min(bytes, room(space.rlim_cur, page * first_number("/proc/self/statm").value_or(0)));
  }
  return bytes;
}

}  // namespace gabp::runtime
