#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "gabp/v1/cluster.pb.h"
#include "runtime/cluster/sockets.hpp"
#include "runtime/cluster/tls.hpp"
#include "runtime/engine/engine.hpp"

namespace gabp::runtime {

/// Never reused by one network; 0 is none.
using Connection = std::uint64_t;

enum class Ending { closed_by_peer, silent, faulty };

/// Called on the network's thread only. An exception from `on_frame` refuses the peer, and ends the connection.
class Listener {
 public:
  virtual ~Listener() = default;
  virtual void on_accepted(Connection connection, const std::string& peer) = 0;
  virtual void on_frame(Connection connection, v1::Frame& frame) = 0;
  virtual void on_ended(Connection connection, Ending ending, const std::string& reason) = 0;
};

/// Framed connections over a CAF broker. The broker has a thread of its own and sends the heartbeats, so a host
/// whose actors are all busy is still heard. Any thread may call these; the listener must outlive the network.
class Network {
 public:
  Network(Engine& engine, TlsContext tls, Listener& listener);
  ~Network();

  void accept_from(Descriptor socket);
  /// Connects in the background and sends `hello`; a failure ends the connection.
  Connection dial(const Address& address, const v1::Hello& hello);
  void send(Connection connection, const v1::Frame& frame);
  /// Frames that are already on their way may still reach the listener.
  void close(Connection connection);

  struct Line;

 private:
  std::shared_ptr<Line> line_;
};

}  // namespace gabp::runtime
