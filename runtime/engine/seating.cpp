#include "runtime/engine/seating.hpp"

#include <sched.h>

namespace gabp::runtime {
namespace {

std::vector<int> allowed_cores() {
  std::vector<int> cores;
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return cores;
  for (int core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &allowed)) cores.push_back(core);
  }
  return cores;
}

void move_this_thread_to(cpu_set_t wanted) {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  CPU_AND(&wanted, &wanted, &allowed);
  if (CPU_COUNT(&wanted) > 0 && sched_setaffinity(0, sizeof wanted, &wanted) == 0)
    sched_setaffinity(0, sizeof allowed, &allowed);
}

}  // namespace

Seating::Seating() : cores_{allowed_cores()}, awake_(cores_.empty() ? 0 : cores_.back() + 1) {}

int Seating::note_core(int earlier) {
  const int core = sched_getcpu();
  if (core == earlier) return core;
  leave(earlier);
  if (core < 0 || core >= std::ssize(awake_)) return nowhere;
  ++awake_[core];
  return core;
}

int Seating::settle(int core) {
  core = note_core(core);
  const int company = core == nowhere ? 0 : load_of(core) - 2;
  if (company <= 0) return core;
  cpu_set_t quieter;
  CPU_ZERO(&quieter);
  for (const int other : cores_) {
    if (load_of(other) < company) CPU_SET(other, &quieter);
  }
  if (CPU_COUNT(&quieter) == 0) return core;
  // It leaves first, so that the thread which it leaves behind does not follow.
  leave(core);
  move_this_thread_to(quieter);
  return note_core(nowhere);
}

void Seating::leave(int core) {
  if (core != nowhere) --awake_[core];
}

void Seating::note_caller() {
  const int core = sched_getcpu();
  if (caller_.load(std::memory_order_relaxed) != core) caller_ = core;
}

}  // namespace gabp::runtime
