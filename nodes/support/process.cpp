#include "nodes/support/process.hpp"

#include <pthread.h>

namespace gabp::nodes {

int fork_depth() {
  static int depth = 0;
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, [] { ++depth; });
  return depth;
}

}  // namespace gabp::nodes
