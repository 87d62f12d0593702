#include "runtime/cluster/lookout.hpp"

#include "runtime/cluster/switchboard.hpp"

namespace gabp::runtime {

void Lookout::watch_for(const std::string& address, double seconds) {
  const std::lock_guard lock{mutex_};
  absentees_[address] = {Clock::now() + std::chrono::milliseconds{static_cast<long>(1000 * seconds)}};
  if (network_) return;
  network_.emplace(*engine_, tls_, static_cast<Listener&>(*this));
  thread_ = std::jthread{[this](const std::stop_token& stop) { keep_greeting(stop); }};
}

bool Lookout::has_seen(const std::string& address) {
  const std::lock_guard lock{mutex_};
  return absentees_.contains(address) && absentees_.at(address).seen;
}

void Lookout::forget(const std::string& address) {
  const std::lock_guard lock{mutex_};
  absentees_.erase(address);
}

void Lookout::on_frame(Connection connection, v1::Frame& frame) {
  end_greeting(connection, frame.has_welcome());
  network_->close(connection);
}

void Lookout::on_ended(Connection connection, Ending /*ending*/, const std::string& /*reason*/) {
  end_greeting(connection, false);
}

void Lookout::end_greeting(Connection connection, bool answered) {
  const std::lock_guard lock{mutex_};
  for (auto& [address, absentee] : absentees_) {
    if (absentee.connection == connection) absentee = {.due = {}, .seen = answered};
  }
}

void Lookout::keep_greeting(const std::stop_token& stop) {
  v1::Hello hello;
  hello.set_version(protocol_version);
  hello.set_timeout(timeout_);
  std::condition_variable_any never;
  std::unique_lock lock{mutex_};
  while (!stop.stop_requested()) {
    for (auto& [address, absentee] : absentees_) {
      if (!absentee.seen && absentee.connection == 0 && absentee.due <= Clock::now())
        absentee.connection = network_->dial(Address::parse(address), hello);
    }
    never.wait_for(lock, stop, std::chrono::duration<double>{timeout_ / heartbeats_per_timeout},
                   [] { return false; });
  }
}

}  // namespace gabp::runtime
