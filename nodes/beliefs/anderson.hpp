#pragma once

#include <array>
#include <span>

#include "nodes/beliefs/message_state.hpp"

namespace gabp::nodes {

/// Anderson mixing of the potentials: after each sweep, the combination of the last few sweeps' results whose
/// changes cancel best. Each actor mixes its own edges, with weights from sums over all actors.
class Anderson {
 public:
  static constexpr int depth = 5;
  /// The newest difference against each kept one, then the newest change against each and against itself.
  static constexpr int sum_count = 2 * depth + 1;

  explicit Anderson(MessageState& graph);

  /// Notes the sweep just made, and writes this actor's share of the sums.
  void record(std::span<double> sums);
  /// Replaces the graph's potentials by the mixture. Stops for good once mixing no longer helps.
  void mix(std::span<const double> totals);

 private:
  [[nodiscard]] std::array<double, depth> weights(std::span<const double> products) const;

  MessageState* graph_;
  Buffer<double> input_;
  Buffer<double> result_;
  Buffer<double> change_;
  std::array<Buffer<double>, depth> result_steps_;
  std::array<Buffer<double>, depth> change_steps_;
  std::array<std::array<double, depth>, depth> gram_{};
  std::int64_t sweeps_ = 0;
  std::int64_t best_sweep_ = 0;
  double best_change_ = 0;
  bool given_up_ = false;
};

}  // namespace gabp::nodes
