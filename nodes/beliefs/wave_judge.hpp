#pragma once

#include <array>

#include "nodes/program/monitor.hpp"

namespace gabp::nodes {

/// The first node's further job in a free run: it says when the next wave is due, and judges the snapshot
/// that each brings back. No other node waits for it.
class WaveJudge {
 public:
  /// What each node adds to a wave's sums, after the monitor's entries: the rows that it has updated, and 1
  /// if it has sent a belief since its last snapshot or is awake.
  enum Entry { updates = ConvergenceMonitor::entries, stirring, entries };
  using Sums = std::array<double, entries>;

  static void encode(const Sums& sums, v1::Wave& wave);
  static void add(const v1::Wave& wave, Sums& sums);

  WaveJudge(const Context& context, ConvergenceMonitor& monitor);

  /// Counts a turn of this node, and says whether the next wave is due. Between two turns, the other actors
  /// on its host that are awake have one each.
  bool count_turn();
  /// Makes the next wave.
  void judge(const Sums& totals);
  [[nodiscard]] const v1::Wave& wave() const { return wave_; }

 private:
  const Context* context_;
  ConvergenceMonitor* monitor_;
  v1::Wave wave_;
  /// The turns between two waves, and those since the last.
  int gap_;
  int turns_ = 0;
};

}  // namespace gabp::nodes
