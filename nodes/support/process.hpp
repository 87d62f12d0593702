#pragma once

#include <atomic>

// A forked child has its parent's memory, but none of its other threads, and so none that would free a lock.

namespace gabp::nodes {

/// Is one more in a forked child than in its parent.
int fork_depth();

/// This process's own `T`, which is never destroyed. A forked child gets a new one.
template <class T>
T& per_process() {
  struct Owned {
    int depth = fork_depth();
    T value{};
  };
  static std::atomic<Owned*> latest{nullptr};
  Owned* found = latest;
  while (found == nullptr || found->depth != fork_depth()) {
    auto* const made = new Owned;
    if (latest.compare_exchange_strong(found, made)) return made->value;
    delete made;
  }
  return found->value;
}

/// Tells a member of an object with threads whether the object has come through a fork.
class Birthplace {
 public:
  [[nodiscard]] bool inherited() const { return depth_ != fork_depth(); }

 private:
  int depth_ = fork_depth();
};

}  // namespace gabp::nodes
