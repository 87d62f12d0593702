#pragma once

#include <sys/types.h>

#include <string>

#include "runtime/cluster/sockets.hpp"

namespace gabp::runtime {

/// A `gabp worker` process on loopback. It ends with this object, or with this process however that ends.
class LocalWorker {
 public:
  /// Throws `ClusterError` if the program cannot be found or started.
  explicit LocalWorker(int threads);
  ~LocalWorker();
  LocalWorker(const LocalWorker&) = delete;
  LocalWorker& operator=(const LocalWorker&) = delete;

  /// Waits until the worker listens; call it once.
  std::string await_address();

 private:
  std::string program_;
  pid_t process_ = 0;
  Descriptor input_;
  Descriptor output_;
};

}  // namespace gabp::runtime
