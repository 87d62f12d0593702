#pragma once

#include <chrono>
#include <map>
#include <optional>

#include "runtime/cluster/frames.hpp"
#include "runtime/cluster/listener.hpp"
#include "runtime/cluster/tls.hpp"

namespace gabp::runtime {

/// Silence is counted in ticks, so time that this process spends suspended is not held against its peers.
inline constexpr double shortest_tick = 0.25;

/// A connection that has nothing else to say sends about so many heartbeats within its timeout.
inline constexpr double heartbeats_per_timeout = 4;

/// What a switchboard needs of the event loop that owns the sockets. None of these calls back at once.
class Transport {
 public:
  virtual ~Transport() = default;
  virtual void write(int socket, std::string_view bytes) = 0;
  virtual void hang_up(int socket) = 0;
  virtual void request_tick(double seconds, std::uint64_t number) = 0;
};

/// The state of every connection of one network: greetings, TLS, frames, heartbeats and timeouts.
class Switchboard {
 public:
  /// Ticks last as long as the heartbeats of every connection allow, up to `longest_tick` seconds.
  Switchboard(Transport& transport, TlsContext tls, Listener& listener, double longest_tick);

  /// Starts the clock on a connection that is being dialled.
  void expect(Connection connection, double timeout);
  void send(Connection connection, std::string_view bytes);
  /// -1 if it has none.
  [[nodiscard]] int socket_of(Connection connection) const;
  /// Closes a connection, and tells the listener why.
  void end(Connection connection, Ending ending, const std::string& reason);
  /// The same, but the other side is told too.
  void refuse(Connection connection, const std::string& reason);
  void end_all(const std::string& reason);
  void close(Connection connection);
  void close_all();

  void on_accepted(Connection connection, int socket, const std::string& address);
  void on_connected(Connection connection, int socket, std::string_view greeting);
  void on_bytes(int socket, std::string_view bytes);
  void on_closed(int socket);
  void on_tick(std::uint64_t number);

 private:
  /// Unlike the steady clock, this one runs while the machine sleeps.
  using Clock = std::chrono::system_clock;

  struct Peer {
    int socket = -1;
    std::optional<TlsSession> tls;
    FrameReader reader;
    double timeout = 0;
    /// Seconds since it was last heard, and since it was last written to.
    double silence = 0;
    double quiet = 0;
    bool dialled = false;
    bool greeted = false;
    bool neglected = false;
    /// Kept open only so that the reason can leave.
    bool refused = false;
  };

  void attach(Connection connection, Peer& peer, int socket);
  void read_frames(Connection connection, Peer& peer, std::string_view bytes);
  void refuse(Connection connection, Peer& peer, const std::string& reason);
  void keep_time();
  void note_suspension();

  Transport* transport_;
  TlsContext tls_;
  Listener* listener_;
  std::map<Connection, Peer> peers_;
  std::map<int, Connection> connections_;
  double longest_tick_;
  /// The length and the number of the latest tick, which overrules any before it.
  double tick_ = shortest_tick;
  std::uint64_t ticks_ = 0;
  bool ticking_ = false;
  Clock::time_point last_tick_;
};

}  // namespace gabp::runtime
