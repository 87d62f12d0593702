#pragma once

#include <atomic>
#include <chrono>
#include <deque>
#include <functional>
#include <thread>

#include "runtime/cluster/sockets.hpp"

namespace gabp::testing {

/// A blocking connection to a server of the test's own.
runtime::Descriptor open_connection(const std::string& address);
bool send_all(const runtime::Descriptor& socket, std::string_view bytes);
/// Empty once the connection has ended.
std::string receive_some(const runtime::Descriptor& socket);

/// Stands in front of a worker on loopback, so that a test can count, slow or cut what it hears and says.
class Relay {
 public:
  /// Calls `on_mark` once, on a thread of its own, just before byte number `mark` passes.
  explicit Relay(std::string worker, std::int64_t mark = -1, std::function<void()> on_mark = {});
  ~Relay();

  /// Silences the connections that other workers have made so far; the first is the coordinator's.
  void cut_other_workers() { cut_below_ = accepted_.load(); }

  std::string address;
  std::atomic<std::int64_t> bytes{0};
  /// Added to every hop. It keeps the workers from running far ahead of the progress callback.
  std::atomic<std::chrono::milliseconds> delay{};

 private:
  void accept_connections();
  void carry(int number, const runtime::Descriptor& from, const runtime::Descriptor& to);

  std::string worker_;
  std::int64_t mark_;
  std::function<void()> on_mark_;
  std::atomic<int> accepted_{0};
  std::atomic<int> cut_below_{0};
  runtime::Descriptor listener_;
  std::deque<runtime::Descriptor> sockets_;
  std::deque<std::jthread> carriers_;
  std::thread acceptor_;
};

}  // namespace gabp::testing
