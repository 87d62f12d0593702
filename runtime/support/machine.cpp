#include "runtime/support/machine.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "nodes/support/buffer.hpp"
#include "runtime/support/control_groups.hpp"

namespace gabp::runtime {
namespace {

// Under a limit on the address space, the threads' stacks may take 1/this of it.
constexpr std::uint64_t share_of_stacks = 8;

int allowed_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

std::uint64_t stack_bytes() {
  pthread_attr_t attributes;
  std::size_t bytes = 1;
  pthread_attr_init(&attributes);
  pthread_attr_getstacksize(&attributes, &bytes);
  pthread_attr_destroy(&attributes);
  return bytes;
}

}  // namespace

int default_threads() {
  // OpenMP also allows a list, with a number for each level of nesting.
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {
    char* rest = nullptr;
    const long wanted = std::strtol(text, &rest, 10);
    if (wanted > 0 && (*rest == '\0' || *rest == ',' || *rest == ' '))
      return static_cast<int>(std::min<long>(wanted, most_threads));
  }
  static const int quota = ControlGroups{}.cores().value_or(most_threads);
  return std::min(allowed_cores(), quota);
}

int affordable_threads(int wanted) {
  const auto limit = nodes::address_space_limit();
  return limit ? static_cast<int>(
                     std::clamp<std::uint64_t>(*limit / share_of_stacks / stack_bytes(), 1, wanted))
               : wanted;
}

int startable_threads(int wanted, int besides) {
  std::mutex gate;
  std::vector<std::jthread> threads;
  threads.reserve(wanted + besides);
  // Declared last, so that it lets the threads go before they are joined.
  const std::lock_guard closed{gate};
  try {
    while (std::ssize(threads) < wanted + besides)
      threads.emplace_back([&gate] { const std::lock_guard passing{gate}; });
  } catch (const std::system_error&) {
    // A thread that has been joined may count against a limit for a moment longer.
    return std::max(0, static_cast<int>(threads.size()) - besides) / 2;
  }
  return wanted;
}

std::uint64_t available_memory() {
  const auto page = static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
  std::uint64_t bytes = page * static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES));
  if (const auto kilobytes = number_in("/proc/meminfo", "MemAvailable:")) bytes = *kilobytes * 1024;
  bytes = std::min(bytes, ControlGroups{}.memory().value_or(bytes));
  for (const auto& [resource, key] : {std::pair{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}}) {
    const auto limit = nodes::process_limit(resource);
    if (!limit) continue;
    const std::uint64_t mapped = 1024 * number_in("/proc/self/status", key).value_or(0);
    bytes = std::min(bytes, *limit - std::min(*limit, mapped) + nodes::free_block_bytes());
  }
  return bytes;
}

}  // namespace gabp::runtime
