#pragma once

#include <cstdint>
#include <functional>
#include <gabp/options.hpp>
#include <memory>
#include <string>

namespace gabp::runtime {

struct WorkerOptions {
  /// HOST:PORT; port 0 picks a free one.
  std::string listen = "127.0.0.1:7420";
  /// 0 means OMP_NUM_THREADS, or else all cores.
  int threads = 0;
  /// Bytes for all jobs together; 0 means the memory available at the start.
  std::uint64_t memory_limit = 0;
  Tls tls{};
  /// Allows an address other than loopback without TLS.
  bool insecure = false;
  /// Called with a line for each job and each refusal, on other threads.
  std::function<void(const std::string&)> log{};
};

/// Hosts node actors for any number of coordinators, from construction until destruction.
class Worker {
 public:
  /// Throws `InputError` for bad options, and `ClusterError` if the address cannot be bound.
  explicit Worker(const WorkerOptions& options);
  ~Worker();

  /// HOST:PORT, with the port really bound.
  [[nodiscard]] std::string address() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace gabp::runtime
