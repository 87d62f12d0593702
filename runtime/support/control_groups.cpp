#include "runtime/support/control_groups.hpp"

#include <algorithm>
#include <fstream>
#include <string>
#include <tuple>
#include <vector>

namespace gabp::runtime {
namespace {

using Path = std::filesystem::path;

/// From the root group down to the process's own. In a container some do not exist, as its own group is
/// mounted as the root.
std::vector<Path> folders_of(const Path& root, const std::string& controller) {
  std::vector<Path> folders;
  std::ifstream file{root / "proc/self/cgroup"};
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    if (!controllers.empty() && ("," + controllers + ",").find("," + controller + ",") == std::string::npos)
      continue;
    folders.push_back(root / "sys/fs/cgroup" / controllers);
    for (const Path& name : Path{line.substr(second + 1)}.relative_path()) {
      if (name == "..") break;
      folders.push_back(folders.back() / name);
    }
  }
  return folders;
}

template <class Number>
void tighten(std::optional<Number>& limit, Number other) {
  limit = std::min(limit.value_or(other), other);
}

}  // namespace

std::optional<std::uint64_t> number_in(const Path& file, std::string_view after) {
  std::ifstream text{file};
  for (std::string word; !after.empty() && text >> word && word != after;) {
  }
  std::int64_t number = 0;
  if (text >> number && number >= 0) return number;
  return std::nullopt;
}

std::optional<std::uint64_t> ControlGroups::memory() const {
  std::optional<std::uint64_t> room;
  for (const Path& folder : folders_of(root_, "memory")) {
    // Shared memory and files in tmpfs count as cache, but unlike the rest of it they cannot be dropped.
    for (const auto& [limit_file, private_key, shared_key] :
         {std::tuple{"memory.max", "anon", "shmem"}, {"memory.limit_in_bytes", "total_rss", "total_shmem"}}) {
      const auto limit = number_in(folder / limit_file);
      if (!limit) continue;
      const auto used = [&](const char* key) { return number_in(folder / "memory.stat", key).value_or(0); };
      tighten(room, *limit - std::min(*limit, used(private_key) + used(shared_key)));
    }
  }
  return room;
}

std::optional<int> ControlGroups::cores() const {
  std::optional<int> cores;
  for (const Path& folder : folders_of(root_, "cpu")) {
    std::uint64_t quota = 0;
    std::uint64_t period = 0;
    if (!(std::ifstream{folder / "cpu.max"} >> quota >> period)) {
      quota = number_in(folder / "cpu.cfs_quota_us").value_or(0);
      period = number_in(folder / "cpu.cfs_period_us").value_or(0);
    }
    if (quota > 0 && period > 0)
      tighten(cores, static_cast<int>(std::min<std::uint64_t>((quota - 1) / period + 1, INT32_MAX)));
  }
  return cores;
}

}  // namespace gabp::runtime
