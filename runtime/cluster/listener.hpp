#pragma once

#include <cstdint>
#include <string>

#include "gabp/v1/cluster.pb.h"

namespace gabp::runtime {

/// Never reused by one network; 0 is none.
using Connection = std::uint64_t;

enum class Ending {
  closed_by_peer,
  /// The peer hung up after this process had been suspended for about its timeout, so it may be well.
  neglected,
  silent,
  faulty
};

/// Called on the network's thread only. An exception from `on_frame` refuses the peer, and ends the
/// connection.
class Listener {
 public:
  virtual ~Listener() = default;
  virtual void on_accepted(Connection connection, const std::string& peer) = 0;
  virtual void on_frame(Connection connection, v1::Frame& frame) = 0;
  virtual void on_ended(Connection connection, Ending ending, const std::string& reason) = 0;
};

}  // namespace gabp::runtime
