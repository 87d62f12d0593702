#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "nodes/support/memory_account.hpp"
#include "runtime/cluster/acceptor.hpp"
#include "runtime/cluster/listener.hpp"
#include "runtime/cluster/sockets.hpp"
#include "runtime/cluster/tls.hpp"
#include "runtime/engine/engine.hpp"

namespace gabp::runtime {

/// Between attempts to reach a host that is not up yet.
inline constexpr std::chrono::milliseconds redial_pause{100};

/// Framed connections over a CAF broker. The broker has a thread of its own and sends the heartbeats, so a
/// host whose actors are all busy is still heard. Any thread may call these; the listener must outlive the
/// network.
class Network {
 public:
  /// Longer ticks, in seconds, wake an idle process less often, but measure silence more coarsely.
  Network(Engine& engine, TlsContext tls, Listener& listener, double longest_tick = 0);
  ~Network();

  /// `complain` is called on another thread.
  void accept_from(Descriptor socket, Acceptor::Complain complain = {});
  /// Connects in the background and sends `hello`; a failure ends the connection.
  Connection dial(const Address& address, const v1::Hello& hello);
  /// Until it has left, the frame counts towards the account, if one is given. An envelope that is
  /// replaceable waits for as long as the socket is busy, and is dropped if a later one replaces it
  /// meanwhile.
  void send(Connection connection, const v1::Frame& frame,
            const std::shared_ptr<nodes::MemoryAccount>& account = {});
  /// Frames that are already on their way may still reach the listener.
  void close(Connection connection);
  /// Ends a connection as if the listener had thrown this reason.
  void refuse(Connection connection, const std::string& reason);
  /// Waits until the system has taken all that was sent, or for so many seconds.
  void flush(double seconds);

  struct Line;

 private:
  std::shared_ptr<Line> line_;
  std::optional<Acceptor> acceptor_;
};

}  // namespace gabp::runtime
