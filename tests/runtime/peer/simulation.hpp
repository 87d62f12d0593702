#pragma once

#include <deque>

#include "runtime/peer/participant.hpp"
#include "tests/runtime/peer/division.hpp"

namespace gabp::testing {

/// Participants on simulated links and a simulated clock. A seed decides whose message comes next, so a run
/// with any faults can be repeated exactly.
class Simulation {
 public:
  /// Starts every peer. The settings' id, address and seed are replaced.
  Simulation(Division given, runtime::Participant::Settings settings, std::uint64_t seed);
  ~Simulation();

  /// From its first rows.
  void start(int peer);
  void kill(int peer);
  void freeze(int peer, bool frozen);
  void cut(int one, int other, bool is_cut);
  /// Gives a peer a message as if from a neighbour.
  void inject(int from, int to, const wire::Message& message);

  void set_b(int peer, Index row, double value);
  void set_a(int peer, Index row, Index column, double value);

  /// Lets one peer act. False if none has anything to do, now or later.
  bool step();
  /// Until that is so. Throws if it never is.
  void run();

  [[nodiscard]] runtime::Participant& operator[](int peer);
  [[nodiscard]] wire::State state(int peer) { return (*this)[peer].state(now_); }
  /// Its verdict's outcome by name, or "none".
  [[nodiscard]] std::string outcome(int peer);
  [[nodiscard]] std::set<std::string> outcomes();
  [[nodiscard]] systems::Values x();
  /// The most messages that any peer has sent to one neighbour.
  [[nodiscard]] std::uint64_t iterations();

  [[nodiscard]] bool any_finished() const;

  const Division division;
  /// Keeps every wait from running out.
  bool stop_clock = false;
  /// The reasons for which links were dropped.
  std::vector<std::string> refusals;

 private:
  struct Event;
  struct Host;

  void connect();
  void disconnect(int one, int other);
  void act(int peer);
  [[nodiscard]] bool running(int peer) const;

  runtime::Participant::Settings settings_;
  systems::Random random_;
  std::vector<std::unique_ptr<Host>> hosts_;
  /// Pairs in both orders.
  std::set<std::pair<int, int>> wanted_;
  std::set<std::pair<int, int>> up_;
  std::set<std::pair<int, int>> cut_;
  double now_ = 0;
};

}  // namespace gabp::testing
