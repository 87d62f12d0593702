#pragma once

#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

namespace gabp::runtime {

/// Has a spare core fault in the memory that a solver will take, while one thread still reads its matrix.
/// In a virtual machine, the first touch of those pages can take as long as the rest of the solve.
class PageWarmer {
 public:
  /// For the reader to call often. Keeps the pool's next free pages mapped, in proportion to those in use.
  void advance();

 private:
  void warm(const std::stop_token& stop);

  std::size_t used_ = 0;
  std::mutex mutex_;
  std::condition_variable_any wanted_;
  /// The last is the first to be needed.
  std::vector<std::span<char>> pages_;
  /// Last, so that it ends before what it uses.
  std::jthread thread_;
};

}  // namespace gabp::runtime
