#include "nodes/beliefs/rounds.hpp"

#include <array>
#include <cmath>
#include <memory>

#include "nodes/beliefs/anderson.hpp"
#include "nodes/beliefs/iterates.hpp"

namespace gabp::nodes {
namespace {

// Under `async`, the share of its incoming messages that a node may on average go without. Going without all
// from later neighbours, about a half, would double the sweeps.
constexpr double stale_share = 1.0 / 6;
// Going without this few is harmless even while the residual grows.
constexpr double negligible_share = 1.0 / 64;

/// One node's side of the rounds. Round k's message to each neighbour carries the messages of sweep k and the
/// means after sweep k - 1, from which the neighbour finds its residual. The residuals are summed while the
/// sweeps go on, so no node waits for all others; and none gets more than two messages ahead of a neighbour.
class Rounds {
 public:
  explicit Rounds(const BeliefRun& run)
      : run_{run},
        iterates_{run.rows, run.halo, run.solve.recipe().acceleration()},
        anderson_{run.solve.recipe().acceleration() == v1::ACCELERATION_ANDERSON
                      ? std::make_unique<Anderson>(run.graph)
                      : nullptr},
        allreduce_{make_allreduce()},
        heard_(run.halo.neighbours.size(), 0) {
    const bool parallel = run.solve.recipe().schedule() == v1::SCHEDULE_PARALLEL;
    while (!parallel && earlier_ < std::ssize(heard_) &&
           run.halo.neighbours[earlier_].actor < mailbox().self()) {
      ++earlier_;
    }
    record();
  }

  Mailbox& mailbox() { return run_.context.mailbox; }

  void begin_round() {
    ++round_;
    cursor_ = 0;
  }

  /// Each applies the messages that are due and have come, and says whether that was all of them.
  bool heard_earlier() { return heard(earlier_, round_); }
  bool heard_all() { return heard(static_cast<int>(heard_.size()), round_); }
  bool heard_all_but_this_round() { return heard(static_cast<int>(heard_.size()), round_ - 1); }
  void recheck_later() { cursor_ = earlier_; }

  void sweep_and_send() {
    for (int k = earlier_; k < std::ssize(heard_); ++k) apply_messages(k, round_ - 1);
    run_.graph.sweep();
    if (run_.graph.met_zero_pivot() && zero_pivot_round_ == 0) zero_pivot_round_ = round_;
    const bool same_for_all = run_.solve.recipe().broadcast() && run_.rows.count() == 1;
    Bytes body;
    for (int k = 0; k < std::ssize(heard_); ++k) {
      const auto& neighbour = run_.halo.neighbours[k];
      if (k == 0 || !same_for_all) {
        auto& message = blank<v1::Beliefs>();
        message.set_round(round_);
        run_.graph.encode(k, message);
        iterates_.encode(round_ - 1, neighbour, message);
        body = mailbox().encode(message);
      }
      mailbox().send_encoded(neighbour.actor, v1::CHANNEL_BELIEFS,
                             same_for_all ? body : std::exchange(body, {}));
    }
  }

  /// Whether to start the next sweep with the news at hand, rather than wait for all of it.
  bool runs_ahead() {
    const v1::Solve& solve = run_.solve;
    if (solve.recipe().schedule() != v1::SCHEDULE_ASYNC || solve.recipe().broadcast() || solve.trace() ||
        solve.recipe().acceleration() != v1::ACCELERATION_NONE) {
      return false;
    }
    std::size_t missing = 0;
    for (int k = earlier_; k < std::ssize(heard_); ++k) {
      apply_messages(k, round_);
      if (heard_[k] < round_) missing += run_.graph.entries_for(k);
    }
    credit_ = std::min(credit_ + stale_share, 3 * stale_share);
    if (missing == 0) return false;
    const double share = static_cast<double>(missing) / static_cast<double>(run_.rows.columns.size());
    if (share > credit_ || (share > negligible_share && !run_.monitor.shrinking())) return false;
    credit_ -= share;
    return true;
  }

  /// Contributes the residual of each iterate whose ghosts are all in, then takes this sweep's means.
  void end_round(bool complete) {
    while (contributed_ < round_ - (complete ? 1 : 2)) contribute(++contributed_);
    record();
    if (anderson_ && round_ == 1) {  // one sweep gives nothing to mix, so its sums need not travel
      Sums unused{};
      anderson_->record(std::span{unused}.subspan(ConvergenceMonitor::entries));
      anderson_->mix(std::span{unused}.subspan(ConvergenceMonitor::entries));
    }
  }

  /// Takes the verdict that this round waits for, if it has come.
  bool judged() {
    if (run_.monitor.iterations() >= round_ - (anderson_ ? 1 : Iterates::lag)) return true;
    Sums totals{};
    allreduce_.advance();
    if (!allreduce_.take(totals)) return false;
    judge(totals);
    return true;
  }

  /// Reads what is still on its way when the run ends, so that the next starts clean.
  bool drained() {
    if (!heard_all()) return false;
    while (contributed_ < round_ - 1) contribute(++contributed_);
    for (Sums totals{}; allreduce_.take(totals);) ++unjudged_;
    return run_.monitor.iterations() + unjudged_ == contributed_;
  }

  void send_best(bool checkpoint) {
    run_.context.send_estimate(checkpoint, run_.rows.count(), [&](int row) { return iterates_.best()[row]; });
  }

 private:
  using Sums = std::array<double, ConvergenceMonitor::entries + Anderson::sum_count>;

  [[nodiscard]] std::size_t width() const {
    return ConvergenceMonitor::entries + (anderson_ ? Anderson::sum_count : 2 * (iterates_.candidates() - 1));
  }

  // Anderson's sums steer the iterates, so their order, and with it their rounding, must not depend on the
  // hosts.
  Allreduce make_allreduce() {
    const v1::Plan& plan = run_.context.plan;
    if (anderson_ || mailbox().self() >= plan.places_size())
      return {mailbox(), run_.context.everyone(), width()};
    return {mailbox(),
            run_.context.everyone(),
            width(),
            {plan.by_host().data(), static_cast<std::size_t>(plan.by_host_size())},
            plan.places(mailbox().self())};
  }

  void apply_messages(int k, std::int64_t up_to) {
    const auto& neighbour = run_.halo.neighbours[k];
    while (heard_[k] < up_to && mailbox().has(neighbour.actor, v1::CHANNEL_BELIEFS)) {
      const auto& message = decode<v1::Beliefs>(mailbox().take(neighbour.actor, v1::CHANNEL_BELIEFS));
      require(message.round() == static_cast<std::uint64_t>(heard_[k] + 1), "a neighbour skipped a round");
      run_.graph.apply(k, message);
      iterates_.apply(heard_[k]++, neighbour, message);
    }
  }

  bool heard(int end, std::int64_t up_to) {
    allreduce_.advance();
    for (; cursor_ < end; ++cursor_) {
      apply_messages(cursor_, up_to);
      if (heard_[cursor_] < up_to) return false;
    }
    return true;
  }

  Norms norms_of(std::int64_t sweep, int candidate) {
    const double* latest = iterates_.at(sweep, candidate);
    if (run_.solve.recipe().iteration() != v1::ITERATION_PRECISIONS)
      return nodes::norms_of(run_.rows,
                             [&](int row) { return run_.b[row] - row_product(run_.rows, row, latest); });
    Norms norms;
    for (int row = 0; row < run_.rows.count(); ++row) {
      norms.plain += std::pow(1 - iterates_.at(sweep - 1)[row] / latest[row], 2);
    }
    return norms;
  }

  void contribute(std::int64_t sweep) {
    Sums values{};
    run_.monitor.fill(values, norms_of(sweep, 0), zero_pivot_round_ != 0 && zero_pivot_round_ <= sweep);
    if (anderson_) anderson_->record(std::span{values}.subspan(ConvergenceMonitor::entries));
    if (iterates_.candidates() > 1) {
      const Norms extrapolated = norms_of(sweep, 1);
      values[ConvergenceMonitor::entries] = extrapolated.plain;
      values[ConvergenceMonitor::entries + 1] = extrapolated.row_scaled;
    }
    allreduce_.contribute(std::span{values}.first(width()));
  }

  void judge(Sums& totals) {
    ConvergenceMonitor& monitor = run_.monitor;
    const Norms plain{totals[ConvergenceMonitor::plain], totals[ConvergenceMonitor::row_scaled]};
    const Norms extrapolated{totals[ConvergenceMonitor::entries], totals[ConvergenceMonitor::entries + 1]};
    const bool second =
        iterates_.candidates() > 1 && monitor.distance(extrapolated) < monitor.distance(plain);
    if (second) {
      totals[ConvergenceMonitor::plain] = extrapolated.plain;
      totals[ConvergenceMonitor::row_scaled] = extrapolated.row_scaled;
    }
    monitor.judge(totals);
    if (monitor.latest_is_best() && std::isfinite(totals[ConvergenceMonitor::plain])) {
      iterates_.keep_as_best(monitor.iterations(), second ? 1 : 0);
    }
    if (monitor.checkpoint_due()) send_best(true);
    if (anderson_) {
      anderson_->mix(std::span{totals}.subspan(ConvergenceMonitor::entries));
      iterates_.record(round_, run_.graph);
    }
  }

  void record() {
    iterates_.record(round_, run_.graph);
    if (run_.solve.trace()) send_trace();
  }

  void send_trace() {
    v1::Reply reply;
    v1::Trace& trace = *reply.mutable_trace();
    trace.set_sweep(round_);
    for (int row = 0; row < run_.rows.count(); ++row) {
      trace.add_means(iterates_.at(round_)[row]);
      if (iterates_.candidates() > 1) trace.add_extrapolated(iterates_.at(round_, 1)[row]);
    }
    run_.graph.add_to(trace, run_.context.first_row());
    run_.context.reply(reply);
  }

  const BeliefRun& run_;
  Iterates iterates_;
  std::unique_ptr<Anderson> anderson_;
  Allreduce allreduce_;
  /// The latest round applied from each neighbour.
  Buffer<std::int64_t> heard_;
  std::int64_t round_ = 0;
  std::int64_t contributed_ = 0;
  std::int64_t zero_pivot_round_ = 0;
  double credit_ = 0;
  /// Neighbours whose messages of a round come before this node's sweep.
  int earlier_ = 0;
  int cursor_ = 0;
  int unjudged_ = 0;
};

}  // namespace

Task run_rounds(const BeliefRun& run) {
  Rounds rounds{run};
  Mailbox& mailbox = run.context.mailbox;
  while (run.monitor.running()) {
    rounds.begin_round();
    while (!rounds.heard_earlier()) co_await mailbox.news();
    rounds.sweep_and_send();
    while (!rounds.heard_all_but_this_round()) co_await mailbox.news();
    rounds.recheck_later();
    const bool ahead = rounds.runs_ahead();
    while (!ahead && !rounds.heard_all()) co_await mailbox.news();
    rounds.end_round(!ahead);
    while (!rounds.judged()) co_await mailbox.news();
    if (run.context.everyone().size() == 1) co_await mailbox.catch_up();
  }
  rounds.recheck_later();
  while (!rounds.drained()) co_await mailbox.news();
  rounds.send_best(false);
}

}  // namespace gabp::nodes
