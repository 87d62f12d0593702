#pragma once

#include "runtime/peer/roll_call.hpp"

namespace gabp::runtime {

/// Carries a peer's messages, in order on each link. Neither member calls back.
class Outbox {
 public:
  virtual ~Outbox() = default;
  virtual void send(nodes::PeerId neighbour, const wire::Message& message) = 0;
  /// Ends the link because of what the neighbour sent.
  virtual void refuse(nodes::PeerId neighbour, const std::string& reason) = 0;
};

/// What a peer knows of one that it has a link with.
struct Neighbour {
  /// Where it says that it listens, and then any addresses by which it was dialled.
  std::vector<std::string> addresses;
  /// Until this has come, it takes no part in beliefs or rounds.
  std::shared_ptr<const wire::Share> share{};
  bool has_our_share = false;
  /// The latest of each that it has sent.
  wire::Round round{};
  wire::Sums sums{};
  bool knows_verdict = false;
  bool said_farewell = false;
  std::int64_t exchanges = 0;

  [[nodiscard]] const std::string& name() const { return addresses.back(); }
};

using Neighbours = std::map<nodes::PeerId, Neighbour>;

}  // namespace gabp::runtime
