#include "tests/support/catch.hpp"

#include <sched.h>

#include <thread>

#include "runtime/engine/seating.hpp"
#include "tests/support/skipping.hpp"

namespace gabp::testing {
namespace {

cpu_set_t cores_of_this_thread() {
  cpu_set_t cores;
  sched_getaffinity(0, sizeof cores, &cores);
  return cores;
}

std::string lacking_cores() {
  const cpu_set_t all = cores_of_this_thread();
  return CPU_COUNT(&all) < 2 ? "a second core" : "";
}

TEST_CASE("A thread leaves a core that another of the pool has, and is not pinned",
          unless_lacking(lacking_cores(), "")) {
  const cpu_set_t all = cores_of_this_thread();
  runtime::Seating seating;
  std::array<int, 3> cores{};
  cpu_set_t afterwards;
  std::jthread{[&] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    // This thread stands for three. The second may go nowhere else.
    cores[0] = seating.settle(runtime::Seating::nowhere);
    cores[1] = seating.settle(runtime::Seating::nowhere);
    seating.leave(cores[1]);
    sched_setaffinity(0, sizeof all, &all);
    cores[2] = seating.settle(runtime::Seating::nowhere);
    afterwards = cores_of_this_thread();
  }}.join();
  CHECK(cores[1] == cores[0]);
  CHECK(cores[2] != cores[0]);
  CHECK(CPU_EQUAL(&afterwards, &all));
}

}  // namespace
}  // namespace gabp::testing
