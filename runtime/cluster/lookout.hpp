#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <thread>

#include "runtime/cluster/network.hpp"

namespace gabp::runtime {

/// Greets lost workers now and then in the background, so that no solve waits for one that stays away.
class Lookout final : private Listener {
 public:
  Lookout(Engine& engine, TlsContext tls, double timeout)
      : engine_{&engine}, tls_{std::move(tls)}, timeout_{timeout} {}

  /// Begins after so many seconds.
  void watch_for(const std::string& address, double seconds);
  [[nodiscard]] bool has_seen(const std::string& address);
  void forget(const std::string& address);

 private:
  using Clock = std::chrono::steady_clock;

  struct Absentee {
    Clock::time_point due;
    /// 0 between greetings.
    Connection connection = 0;
    bool seen = false;
  };

  void on_accepted(Connection /*connection*/, const std::string& /*peer*/) override {}
  void on_frame(Connection connection, v1::Frame& frame) override;
  void on_ended(Connection connection, Ending ending, const std::string& reason) override;
  void end_greeting(Connection connection, bool answered);
  void keep_greeting(const std::stop_token& stop);

  Engine* engine_;
  TlsContext tls_;
  double timeout_;
  std::mutex mutex_;
  std::map<std::string, Absentee> absentees_;
  /// Both start with the first loss.
  std::optional<Network> network_;
  std::jthread thread_;
};

}  // namespace gabp::runtime
