#include "nodes/junction/blas_workspace.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "nodes/support/buffer.hpp"
#include "nodes/support/process.hpp"

extern "C" {
void* gabp_blas_memory_alloc(int);
void gabp_blas_memory_free(void*);
}

namespace gabp::nodes::blas {
namespace {

constexpr std::size_t workspace_bytes = std::size_t{129} << 20;
// More workspaces than one may take 1/this of the address space.
constexpr std::size_t share_of_workspaces = 8;

struct Turns {
  std::mutex mutex;
  std::condition_variable returned;
  std::size_t taken = 0;
};

bool has_room() {
  void* trial = mmap(nullptr, workspace_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return trial != MAP_FAILED && munmap(trial, workspace_bytes) == 0;
}

std::size_t make_workspaces() {
  const auto limit = address_space_limit();
  if (!limit) return Workspace::most;
  const std::size_t wanted = std::clamp<std::size_t>(
      *limit / share_of_workspaces / workspace_bytes, 1,
      std::clamp<std::size_t>(std::thread::hardware_concurrency(), 1, Workspace::most));
  release_free_blocks(SIZE_MAX);
  std::vector<void*> made;
  while (made.size() < wanted && has_room()) made.push_back(gabp_blas_memory_alloc(0));
  if (made.empty()) throw std::bad_alloc{};
  // OpenBLAS keeps them for its next callers.
  for (void* workspace : made) gabp_blas_memory_free(workspace);
  return made.size();
}

}  // namespace

Workspace::Workspace() {
  static const std::size_t count = make_workspaces();
  auto& all = per_process<Turns>();
  std::unique_lock lock{all.mutex};
  all.returned.wait(lock, [&all] { return all.taken < count; });
  ++all.taken;
}

Workspace::~Workspace() {
  auto& all = per_process<Turns>();
  const std::lock_guard lock{all.mutex};
  --all.taken;
  all.returned.notify_one();
}

}  // namespace gabp::nodes::blas
