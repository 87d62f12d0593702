#pragma once

#include <map>

#include "nodes/junction/front.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// Carries cliques' messages between actors. Small ones travel together, and large ones in pieces.
/// Each is named by the lower clique of its edge.
class BlockExchange {
 public:
  /// Messages that wait to travel together should go before a front of this size is begun.
  static constexpr int long_front = 64;

  BlockExchange(Mailbox& mailbox, int labels) : mailbox_{&mailbox}, labels_{labels} {}

  /// It may wait here until `flush`.
  void send(int actor, int clique, const CliqueMessage& message);
  void flush();
  /// Flushes if it has to wait.
  Task receive(int clique, CliqueMessage& message);

 private:
  struct Batch {
    v1::Blocks blocks;
    std::size_t numbers = 0;
  };
  struct Arrival {
    CliqueMessage message;
    std::size_t size = 0;
  };

  void read(const v1::Block& block);

  Mailbox* mailbox_;
  int labels_;
  std::map<int, Batch> batches_;
  std::map<int, Arrival> arrivals_;
};

}  // namespace gabp::nodes
