#include "nodes/beliefs/wave_judge.hpp"

#include <algorithm>
#include <cmath>

#include "nodes/program/recipe.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {
namespace {

// Whoever watches the progress gets the first waves sooner.
constexpr int first_gap = 4;
// A run that falls quiet aims this far below the residual that it still needs.
constexpr double quiet_margin = 0.5;
constexpr double strongest_tightening = 1e-3;

constexpr int norm_count = ConvergenceMonitor::messages;
constexpr double largest_count = 1e18;

}  // namespace

void WaveJudge::encode(const Sums& sums, v1::Wave& wave) {
  wave.mutable_norms()->Add(sums.begin(), sums.begin() + norm_count);
  for (const double count : std::span{sums}.subspan(norm_count))
    wave.add_counts(static_cast<std::uint64_t>(std::min(count, largest_count)));
}

void WaveJudge::add(const v1::Wave& wave, Sums& sums) {
  require(wave.norms_size() == norm_count && wave.counts_size() == entries - norm_count,
          "a sum has the wrong length");
  for (int k = 0; k < entries; ++k)
    sums[k] += k < norm_count ? wave.norms(k) : static_cast<double>(wave.counts(k - norm_count));
}

WaveJudge::WaveJudge(const Context& context, ConvergenceMonitor& monitor)
    : context_{&context}, monitor_{&monitor}, gap_{monitor.inner() ? turns_per_wave : first_gap} {}

bool WaveJudge::count_turn() {
  return ++turns_ >= gap_ || context_->stop_requested;
}

void WaveJudge::judge(const Sums& totals) {
  const double average = std::ceil(totals[updates] / row_count(context_->plan));
  require(average < largest_count, "a count is out of range");
  const std::int64_t before = monitor_->iterations();
  const std::int64_t iterations =
      std::clamp(static_cast<std::int64_t>(average), before, monitor_->solve().max_iterations());
  const double earlier_distance = monitor_->latest_distance();
  monitor_->count_next_as(iterations - before);
  monitor_->judge(totals);
  const double distance = monitor_->latest_distance();

  wave_.set_outcome(monitor_->outcome());
  wave_.set_iterations(iterations);
  wave_.set_best(monitor_->latest_is_best() && std::isfinite(distance));
  wave_.set_checkpoint(monitor_->checkpoint_due() && monitor_->running());
  // Links keep their order, so every belief sent before a snapshot has arrived before that snapshot's means.
  const bool quiet = totals[stirring] == 0;
  wave_.set_tightening(quiet ? std::clamp(quiet_margin / distance, strongest_tightening, quiet_margin) : 0);

  gap_ = std::min(2 * gap_, turns_per_wave);
  const double remaining =
      static_cast<double>(iterations - before) * std::log(distance) / std::log(earlier_distance / distance);
  if (remaining > 0 && remaining < gap_) gap_ = static_cast<int>(std::ceil(remaining));
  turns_ = 0;
}

}  // namespace gabp::nodes
