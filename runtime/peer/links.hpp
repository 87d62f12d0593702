#pragma once

#include <deque>
#include <mutex>

#include "runtime/cluster/frames.hpp"
#include "runtime/cluster/network.hpp"
#include "runtime/peer/participant.hpp"

namespace gabp::runtime {

/// The version of the peers' protocol. It is public, so it changes only by additions, which keep this number.
inline constexpr std::uint32_t peer_protocol_version = 1;

/// A peer's connections: it dials, redials and greets, and turns frames into checked messages. Two peers may
/// have several connections, which make one link: each sends on its first, and the link ends with any of
/// them. Use it from one thread.
class Links final : public Outbox, private Listener {
 public:
  struct Settings {
    nodes::PeerId id = 0;
    std::string address;
    double timeout = 0;
    /// These are called on other threads: when there is something to deliver, for `gabp status`, and with a
    /// line for the log.
    std::function<void()> wake;
    std::function<wire::State()> describe;
    std::function<void(const std::string&)> log;
  };

  Links(Settings settings, TlsContext tls, Descriptor listener);

  /// Keeps dialling the address from now on. Says whether it is new.
  bool add(const Address& address);
  /// Hands over all that has happened, and dials whom it is time to. Returns when to call again at the
  /// latest.
  double deliver(Participant& participant, double now);
  /// Waits a moment for what has been sent to leave.
  void flush();

  void send(nodes::PeerId neighbour, const wire::Message& message) override;
  void refuse(nodes::PeerId neighbour, const std::string& reason) override;

  [[nodiscard]] std::int64_t messages() const { return messages_; }
  [[nodiscard]] std::int64_t bytes() const { return bytes_; }

 private:
  struct Event {
    Connection connection = 0;
    /// One of the three.
    std::optional<v1::Hello> greeting{};
    std::optional<wire::Message> message{};
    std::optional<std::string> ending{};
  };
  /// What the network's thread knows of a connection.
  struct Caller {
    /// Empty if it was dialled.
    std::string origin;
    bool greeted = false;
    FrameAssembler parts{nodes::largest_peer_message};
  };
  struct Dial {
    Address address;
    /// 0 between attempts.
    Connection connection = 0;
    double due = 0;
    double pause = 0;
    std::string last_failure{};
  };

  void on_accepted(Connection connection, const std::string& origin) override;
  void on_frame(Connection connection, v1::Frame& frame) override;
  void on_ended(Connection connection, Ending ending, const std::string& reason) override;
  void greet(Connection connection, Caller& caller, const v1::Frame& frame);
  void push(Event event, std::size_t bytes = 0);

  [[nodiscard]] v1::Hello hello() const;
  [[nodiscard]] Dial* dial_of(Connection connection);
  void join(Participant& participant, Connection connection, const v1::Hello& greeting, double now);
  void end(Participant& participant, Connection connection, const std::string& reason, double now);
  void end_attempt(Connection connection, double now);

  Settings settings_;
  std::map<Connection, Caller> callers_;

  std::mutex mutex_;
  std::deque<Event> events_;
  /// What each connection has among those.
  std::map<Connection, std::size_t> unread_bytes_;

  std::map<std::string, Dial> dials_;
  std::map<Connection, nodes::PeerId> neighbour_on_;
  std::map<nodes::PeerId, std::vector<Connection>> links_;
  std::int64_t messages_ = 0;
  std::int64_t bytes_ = 0;

  Engine engine_{1, true};
  Network network_;
};

}  // namespace gabp::runtime
