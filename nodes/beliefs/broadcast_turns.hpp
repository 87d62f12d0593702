#pragma once

#include <cstdint>
#include <utility>

#include "nodes/beliefs/variables.hpp"

namespace gabp::nodes {

/// Whose turn it is to broadcast on each link of a free run. The receiver of a marginal subtracts its own
/// latest message, which is right only if the two did not cross. So each broadcast passes the link's turn to
/// its receiver, and a node with news for a link that is not its own asks for the turn. Its other links go
/// on.
class BroadcastTurns {
 public:
  /// The earlier actor of each link begins.
  BroadcastTurns(const Variables& variables, int self) : states_(variables.neighbour_count()) {
    for (int k = 0; k < variables.neighbour_count(); ++k)
      states_[k] = self < variables.actor_of(k) ? State::own : State::theirs;
  }

  [[nodiscard]] bool own(int neighbour) const { return states_[neighbour] == State::own; }
  void receive(int neighbour) {
    require(std::exchange(states_[neighbour], State::own) != State::own, "a broadcast came out of turn");
  }
  void pass(int neighbour) { states_[neighbour] = State::theirs; }
  /// For a turn that is not this node's own. False if it has asked already.
  bool ask(int neighbour) { return std::exchange(states_[neighbour], State::asked) != State::asked; }

 private:
  enum class State : std::uint8_t { own, theirs, asked };

  Buffer<State> states_;
};

}  // namespace gabp::nodes
