#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

namespace gabp::demos {

/// A `gabp` command that listens on loopback, standing in for another machine. It cannot outlive this
/// program.
class ListeningProcess {
 public:
  ListeningProcess(const ListeningProcess&) = delete;
  ListeningProcess& operator=(const ListeningProcess&) = delete;
  ~ListeningProcess();

  [[nodiscard]] const std::string& address() const { return address_; }
  [[nodiscard]] pid_t process() const { return process_; }
  [[nodiscard]] double processor_seconds() const;
  void signal(int number) const;

 protected:
  /// Its first line must name its address. With `logs_address`, standard error is read too.
  ListeningProcess(std::vector<std::string> command, bool logs_address);
  /// Empty once it has ended.
  std::string read_line();

  /// Its standard input, whose closing ends it, and its output.
  int channel_ = -1;

 private:
  pid_t process_ = 0;
  std::string unread_;
  std::string address_;
};

class WorkerProcess : public ListeningProcess {
 public:
  /// The `launcher` is a command that becomes the one after it, such as `prlimit`.
  explicit WorkerProcess(const std::vector<std::string>& launcher = {});
};

/// A `gabp peer --follow`.
class PeerProcess : public ListeningProcess {
 public:
  PeerProcess(const std::filesystem::path& rows, const std::filesystem::path& b);

  /// Sends a line of JSON, and returns the reply. Throws if that is an error.
  std::string ask(const std::string& line);
  void connect(const std::string& neighbour);
  [[nodiscard]] bool converged();
};

}  // namespace gabp::demos
