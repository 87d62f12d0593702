#pragma once

#include <atomic>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

// For every function that takes or returns a vector, or calls a kernel's lambda. A real call would pass
// vectors by two instruction sets' conventions; and Clang's `flatten` is not recursive, so each level needs
// its own.
#define GABP_INLINE [[gnu::always_inline, gnu::flatten]] inline

namespace gabp::nodes {

enum class InstructionSet { baseline, avx2, avx512 };

InstructionSet best_instruction_set();

/// What the kernels use. It starts as the best that the processor has; tests lower it.
std::atomic<InstructionSet>& instruction_set();

template <class Loop>
[[gnu::flatten, gnu::noinline]] auto with_baseline(Loop loop) {
  return loop();
}

#ifdef __x86_64__
/// A sweep's values fade with distance from a point source, and some processors crawl on subnormal numbers.
/// Changing the mode stalls the processor, so one of these around many short loops saves time.
class FlushToZero {
 public:
  FlushToZero() { set(before_ | _MM_FLUSH_ZERO_ON); }
  ~FlushToZero() { set(before_); }

 private:
  void set(unsigned mode) const {
    if ((before_ & _MM_FLUSH_ZERO_ON) == 0) _mm_setcsr(mode);
  }

  unsigned before_ = _mm_getcsr();
};

template <class Loop>
[[gnu::flatten, gnu::target("avx2,fma")]] auto with_avx2(Loop loop) {
  return loop();
}

template <class Loop>
[[gnu::flatten, gnu::target("avx512f,avx512vl,avx512dq,fma")]] auto with_avx512(Loop loop) {
  return loop();
}
#else
struct [[maybe_unused]] FlushToZero {};
#endif

/// Compiles the loop once for each instruction set, and runs the chosen one.
template <class Loop>
auto vectorized(Loop loop) {
#ifdef __x86_64__
  const FlushToZero flushing;
  const InstructionSet chosen = instruction_set().load(std::memory_order_relaxed);
  if (chosen == InstructionSet::avx512) return with_avx512(loop);
  if (chosen == InstructionSet::avx2) return with_avx2(loop);
#endif
  return with_baseline(loop);
}

}  // namespace gabp::nodes
