#pragma once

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
class Tally {
 public:
  Tally(Mailbox& mailbox, Team team, std::size_t width);

  void contribute(std::span<const double> values);
  /// Passes on whatever has arrived; call it after each letter.
  void advance();
  /// Takes the oldest totals, if they are known.
  bool take(std::span<double> totals);

 private:
  [[nodiscard]] int first_child() const;
  [[nodiscard]] int end_child() const;
  [[nodiscard]] bool heard_from(int first, int end) const;
  void add_letter(int member, std::span<double> sums);
  void send(int member, std::span<const double> values);
  void gather_children();
  void combine_roots();
  void publish(std::span<const double> totals);

  Mailbox* mailbox_;
  Team team_;
  int rank_;
  std::size_t width_;
  /// Oldest first: `known_` totals, then `sent_` partial sums on their way, then this member's own values.
  std::vector<double> queue_;
  std::size_t known_ = 0;
  std::size_t sent_ = 0;
};

/// Replaces `values` by their totals over the team.
Task add_up(Mailbox& mailbox, Team team, std::span<double> values);

}  // namespace gabp::nodes
