#pragma once

#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <gabp/error.hpp>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

namespace gabp::benchmark {

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>{Clock::now() - start_}.count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// A file in memory that other processes can open, and that vanishes however this process ends.
class MemoryFile {
 public:
  MemoryFile();
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile();

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string text() const;

 private:
  int descriptor_;
  std::string path_;
};

enum class Ending { finished, out_of_time, failed };

/// Runs `work` in a new process, for at most `limit` seconds unless that is 0, and brings back the bytes of
/// `result`. This process does no large work itself, so each child starts with no page touched.
Ending run_isolated(const std::function<void()>& work, std::span<std::byte> result = {}, double limit = 0);

/// Runs a program, and returns all that it printed on either stream.
std::string output_of(std::vector<std::string> arguments);

/// The most memory that this process has held or, with `RUSAGE_CHILDREN`, any child that it has waited for.
double peak_megabytes(int whose = RUSAGE_SELF);

/// For `median_of`, where a time is all that is measured.
struct Duration {
  double value = 0;

  [[nodiscard]] double seconds() const { return value; }
};

/// Runs `work` in `repeats` new processes, and returns the result whose `seconds()` is the median.
template <class Work>
auto median_of(int repeats, Work work) {
  using Figures = decltype(work());
  static_assert(std::is_trivially_copyable_v<Figures>);
  std::vector<Figures> runs(repeats);
  for (Figures& run : runs) {
    if (run_isolated([&] { run = work(); }, std::as_writable_bytes(std::span{&run, 1})) != Ending::finished) {
      throw Error{"a measurement failed"};
    }
  }
  std::sort(runs.begin(), runs.end(),
            [](const Figures& a, const Figures& b) { return a.seconds() < b.seconds(); });
  return runs[runs.size() / 2];
}

}  // namespace gabp::benchmark
