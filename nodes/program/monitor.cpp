#include "nodes/program/monitor.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>

namespace gabp::nodes {
namespace {

// Only the first actor is asked to stop or to checkpoint, so one sum can carry both and count zero pivots.
constexpr std::int64_t stop_flag = 1;
constexpr std::int64_t checkpoint_flag = 2;
constexpr std::int64_t zero_pivot_flag = 4;

// No digit of the best iterate survives growth by this much.
constexpr double hopeless_growth = 1e18;
constexpr double clear_growth = 1e3;

// A rate means little until a run has had this share of its budget, and so many iterations.
constexpr double trial_share = 0.2;
constexpr std::int64_t least_trial = 4;
// Krylov methods often stand still for a while, so a rate is believed only this far ahead of the run.
constexpr double longest_extrapolation = 50;
// A run that has used up its budget may still finish, if the end is as near as this share of it.
constexpr double overrun_share = 0.3;

}  // namespace

void ConvergenceMonitor::fill(std::span<double> values, Norms norms, bool zero_pivot) {
  values[plain] = norms.plain;
  values[row_scaled] = norms.row_scaled;
  values[messages] = static_cast<double>(context_->mailbox.traffic.messages);
  values[belief_messages] = static_cast<double>(context_->mailbox.traffic.belief_messages);
  std::int64_t flags = zero_pivot ? zero_pivot_flag : 0;
  if (!inner_ && std::exchange(context_->stop_requested, false)) flags += stop_flag;
  if (!inner_ && std::exchange(context_->checkpoint_requested, false)) flags += checkpoint_flag;
  values[requests] = static_cast<double>(flags);
}

Task ConvergenceMonitor::check(Norms norms, std::function<bool(Norms)> defer) {
  // An actor with no others never waits, so it would not hear a request to stop.
  if (context_->everyone().size() == 1) co_await context_->mailbox.catch_up();
  std::array<double, entries> totals{};
  fill(totals, norms);
  const auto own_flags = static_cast<std::int64_t>(totals[requests]);
  co_await context_->allreduce(totals);
  if (!defer || !defer({totals[plain], totals[row_scaled]})) co_return judge(totals);
  context_->stop_requested |= (own_flags & stop_flag) != 0;
  context_->checkpoint_requested |= (own_flags & checkpoint_flag) != 0;
}

double ConvergenceMonitor::distance(Norms norms) const {
  if (!std::isfinite(norms.plain + norms.row_scaled)) return infinity;
  const double plain_distance = std::sqrt(norms.plain) / solve_->target();
  if (norms.row_scaled == 0) return plain_distance;
  return std::max(plain_distance, std::sqrt(norms.row_scaled) / solve_->row_scaled_target());
}

bool ConvergenceMonitor::stalled() {
  window_best_ = std::min(window_best_, latest_);
  if (verdicts_ % solve_->recipe().patience() != 0) return false;
  poor_windows_ = window_best_ * solve_->recipe().gain() > earlier_window_best_ ? poor_windows_ + 1 : 0;
  // A good window after a poor one counts only if it makes up for it; noise would go on forever.
  if (poor_windows_ == 0) earlier_window_best_ = window_best_;
  window_best_ = infinity;
  return poor_windows_ >= 2;
}

// The first steps remove what is easy, so the rate is that of the run's latter half or more. Where that has
// stood still, it is half of the whole run's.
bool ConvergenceMonitor::over_budget() {
  const double budget = solve_->budget();
  if (!(budget > 0)) return false;
  const auto count = static_cast<std::uint64_t>(iterations_);
  if (std::has_single_bit(count)) milestones_ = {milestones_[1], static_cast<float>(std::log(best_))};
  if (count == 1) first_milestone_ = milestones_[1];
  const auto spent = static_cast<double>(iterations_);
  if (iterations_ < least_trial || spent < trial_share * budget) return false;
  const double rate =
      std::max((milestones_[0] - std::log(best_)) / (spent - static_cast<double>(std::bit_floor(count)) / 2),
               (first_milestone_ - std::log(best_)) / (spent - 1) / 2);
  const double furthest = longest_extrapolation * spent;
  remaining_ = static_cast<float>(rate > 0 ? std::min(std::log(best_) / rate, furthest) : furthest);
  return spent > 2 * budget || remaining_ > (spent > budget ? overrun_share : 1) * budget;
}

void ConvergenceMonitor::judge(std::span<const double> totals) {
  for (const Entry count : {messages, belief_messages, requests})
    require(totals[count] >= 0 && totals[count] < 1e18, "a count is out of range");
  const std::int64_t counted = std::exchange(next_iterations_, 1);
  iterations_ += counted;
  ++verdicts_;
  const double now = distance({totals[plain], totals[row_scaled]});
  latest_ = now;
  best_ = std::min(best_, now);
  const auto flags = static_cast<std::int64_t>(totals[requests]);
  checkpoint_due_ = (flags & checkpoint_flag) != 0;

  if (now <= 1) {
    outcome_ = v1::OUTCOME_REACHED;
  } else if (flags >= zero_pivot_flag) {
    outcome_ = v1::OUTCOME_ZERO_PIVOT;
  } else if (now == infinity || now > hopeless_growth * best_) {
    outcome_ = v1::OUTCOME_DIVERGED;
  } else if ((flags & stop_flag) != 0) {
    outcome_ = v1::OUTCOME_STOPPED;
  } else if (iterations_ >= solve_->max_iterations()) {
    outcome_ = v1::OUTCOME_ITERATION_LIMIT;
  } else if (stalled()) {
    outcome_ = now > clear_growth * best_ ? v1::OUTCOME_DIVERGED : v1::OUTCOME_STAGNATED;
  } else if (over_budget()) {
    outcome_ = v1::OUTCOME_OVER_BUDGET;
  }

  if (context_->mailbox.self() != 0 || inner_ || now == infinity || (counted == 0 && running())) return;
  v1::Reply reply;
  reply.mutable_progress()->set_iteration(iterations_);
  reply.mutable_progress()->set_residual(std::sqrt(totals[plain]));
  reply.mutable_progress()->set_messages(static_cast<std::int64_t>(totals[messages]));
  reply.mutable_progress()->set_belief_messages(static_cast<std::int64_t>(totals[belief_messages]));
  context_->reply(reply);
}

}  // namespace gabp::nodes
