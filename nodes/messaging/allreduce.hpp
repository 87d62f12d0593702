#pragma once

#include <array>
#include <span>
#include <vector>

#include "nodes/messaging/mailbox.hpp"

namespace gabp::nodes {

/// The actors that hold a level: every `stride`-th of all.
struct Team {
  int actors = 1;
  int stride = 1;

  [[nodiscard]] int size() const { return (actors - 1) / stride + 1; }
  [[nodiscard]] int leader_of(int actor) const { return actor / stride * stride; }
};

/// Adds up numbers over a team, in an order that does not depend on timing, and gives every member the same
/// totals. Several sums may be under way at once, so that nobody need wait for one.
class Allreduce {
 public:
  /// `by_host`, if given, lists the members so that those on one host are together; `place` is this one's
  /// there.
  Allreduce(Mailbox& mailbox, Team team, std::size_t width, std::span<const int> by_host = {}, int place = 0);

  void contribute(std::span<const double> values);
  /// Passes on whatever has arrived; call it after each message.
  void advance();
  /// Takes the oldest totals, if they are known.
  bool take(std::span<double> totals);

 private:
  /// Actors, then `nobody` for the unused places.
  using Peers = std::array<int, 4>;
  static constexpr int nobody = -1;

  [[nodiscard]] bool heard_from(const Peers& group) const;
  void add_message(int actor, std::span<double> sums);
  void send(const Peers& group, std::span<const double> values);
  void gather_children();
  void learn_totals();

  Mailbox* mailbox_;
  /// The parent; or, for a root, all the roots, which swap sums so that a small team needs one hop.
  Peers above_{};
  Peers below_{};
  std::size_t width_;
  /// Oldest first: `known_` totals, then `sent_` partial sums on their way, then this member's own values.
  std::vector<double> queue_;
  std::size_t known_ = 0;
  std::size_t sent_ = 0;
};

/// Replaces `values` by their totals over the team.
Task allreduce(Mailbox& mailbox, Team team, std::span<double> values);

}  // namespace gabp::nodes
