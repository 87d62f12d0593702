#pragma once

#include "nodes/beliefs/variables.hpp"
#include "nodes/program/local_update.hpp"

namespace gabp::nodes {

/// A local change as a free run. It solves for the correction, whose right-hand side is zero but in the
/// changed rows, so all other variables start asleep and with no messages. The beliefs wake them as far as
/// the change matters. A message acknowledges all that has come the other way, so few acknowledgements go
/// alone.
class BeliefUpdate final : public LocalUpdate {
 public:
  /// It takes the variables over: they must not run, or change their pattern, while it lasts.
  BeliefUpdate(Context& context, Variables& variables);

  void on_push(int from, const v1::Push& push) override;
  void on_settled(int from, const v1::Settled& settled) override;
  [[nodiscard]] bool busy() const override { return busy_; }
  void sweep() override;

 private:
  /// Counts of the messages with beliefs, to and from one neighbour.
  struct Link {
    std::uint64_t sent = 0;
    std::uint64_t acknowledged = 0;
    std::uint64_t heard = 0;
    /// How many of those heard the neighbour knows of.
    std::uint64_t told = 0;
  };

  void forget_last_update();
  Link& acknowledge(int actor, std::uint64_t heard);
  void update();
  void send(int neighbour, bool moved);
  void note_changes();

  Variables* variables_;
  v1::Solve solve_;
  Agenda agenda_;
  Buffer<double> b_;
  /// The part of each row's correction that earlier findings have told.
  Buffer<double> reported_;
  Buffer<Link> links_;
  bool busy_ = false;
  bool given_up_ = false;
};

}  // namespace gabp::nodes
