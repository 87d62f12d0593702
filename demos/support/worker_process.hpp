#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace gabp::demos {

/// A `gabp worker` on loopback, standing in for another machine. It cannot outlive this program.
class WorkerProcess {
 public:
  /// The `launcher` is a command that becomes the one after it, such as `prlimit`.
  explicit WorkerProcess(std::vector<std::string> launcher = {});
  WorkerProcess(const WorkerProcess&) = delete;
  WorkerProcess& operator=(const WorkerProcess&) = delete;
  ~WorkerProcess();

  [[nodiscard]] const std::string& address() const { return address_; }
  [[nodiscard]] pid_t process() const { return process_; }
  void signal(int number) const;

 private:
  pid_t process_ = 0;
  int channel_ = -1;
  std::string address_;
};

}  // namespace gabp::demos
