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

/// One node's side of the rounds. Round k's letter to each neighbour carries the messages of sweep k and the
/// means after sweep k - 1, from which the neighbour finds its residual. The residuals are summed while the
/// sweeps go on, so no node waits for all others; and none gets more than two letters ahead of a neighbour.
class Rounds {
 public:
  explicit Rounds(const BeliefRun& run)
      : run_{run},
        iterates_{run.rows, run.halo, run.solve.acceleration()},
        anderson_{run.solve.acceleration() == v1::ACCELERATION_ANDERSON
                      ? std::make_unique<Anderson>(run.graph)
                      : nullptr},
        tally_{make_tally()},
        heard_(run.halo.neighbours.size(), 0) {
    const bool parallel = run.solve.schedule() == v1::SCHEDULE_PARALLEL;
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

  /// Each applies the letters that are due and have come, and says whether that was all of them.
  bool heard_earlier() { return heard(earlier_, round_); }
  bool heard_all() { return heard(static_cast<int>(heard_.size()), round_); }
  bool heard_all_but_this_round() { return heard(static_cast<int>(heard_.size()), round_ - 1); }
  void recheck_later() { cursor_ = earlier_; }

  void sweep_and_send() {
    for (int k = earlier_; k < std::ssize(heard_); ++k) apply_letters(k, round_ - 1);
    run_.graph.sweep();
    if (run_.graph.met_zero_pivot() && zero_pivot_round_ == 0) zero_pivot_round_ = round_;
    const bool same_for_all = run_.solve.broadcast() && run_.rows.count() == 1;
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
    if (solve.schedule() != v1::SCHEDULE_ASYNC || solve.broadcast() || solve.trace() ||
        solve.acceleration() != v1::ACCELERATION_NONE) {
      return false;
    }
    std::size_t missing = 0;
    for (int k = earlier_; k < std::ssize(heard_); ++k) {
      apply_letters(k, round_);
      if (heard_[k] < round_) missing += run_.graph.incoming(k).size();
    }
    credit_ = std::min(credit_ + stale_share, 3 * stale_share);
    if (missing == 0) return false;
    const double share = static_cast<double>(missing) / static_cast<double>(run_.rows.columns.size());
    if (share > credit_ || (share > negligible_share && !run_.referee.shrinking())) return false;
    credit_ -= share;
    return true;
  }

  /// Contributes the residual of each iterate whose ghosts are all in, then takes this sweep's means.
  void end_round(bool complete) {
    while (contributed_ < round_ - (complete ? 1 : 2)) contribute(++contributed_);
    record();
    if (anderson_ && round_ == 1) {  // one sweep gives nothing to mix, so its sums need not travel
      Sums unused{};
      anderson_->record(std::span{unused}.subspan(Referee::entries));
      anderson_->mix(std::span{unused}.subspan(Referee::entries));
    }
  }

  /// Takes the verdict that this round waits for, if it has come.
  bool judged() {
    if (run_.referee.iterations() >= round_ - (anderson_ ? 1 : Iterates::lag)) return true;
    Sums totals{};
    tally_.advance();
    if (!tally_.take(totals)) return false;
    judge(totals);
    return true;
  }

  /// Reads what is still on its way when the run ends, so that the next starts clean.
  bool drained() {
    if (!heard_all()) return false;
    while (contributed_ < round_ - 1) contribute(++contributed_);
    for (Sums totals{}; tally_.take(totals);) ++unjudged_;
    return run_.referee.iterations() + unjudged_ == contributed_;
  }

  void send_best(bool checkpoint) {
    run_.context.send_estimate(checkpoint, run_.rows.count(), [&](int row) { return iterates_.best()[row]; });
  }

 private:
  using Sums = std::array<double, Referee::entries + Anderson::sum_count>;

  [[nodiscard]] std::size_t width() const {
    return Referee::entries + (anderson_ ? Anderson::sum_count : 2 * (iterates_.candidates() - 1));
  }

  // Anderson's sums steer the iterates, so their order, and with it their rounding, must not depend on the
  // hosts.
  Tally make_tally() {
    const v1::Plan& plan = run_.context.plan;
    if (anderson_ || mailbox().self() >= plan.places_size())
      return {mailbox(), run_.context.everyone(), width()};
    return {mailbox(),
            run_.context.everyone(),
            width(),
            {plan.by_host().data(), static_cast<std::size_t>(plan.by_host_size())},
            plan.places(mailbox().self())};
  }

  void apply_letters(int k, std::int64_t up_to) {
    const auto& neighbour = run_.halo.neighbours[k];
    while (heard_[k] < up_to && mailbox().has(neighbour.actor, v1::CHANNEL_BELIEFS)) {
      const auto& message = decode<v1::Beliefs>(mailbox().take(neighbour.actor, v1::CHANNEL_BELIEFS));
      require(message.round() == static_cast<std::uint64_t>(heard_[k] + 1), "a neighbour skipped a round");
      run_.graph.apply(k, message);
      iterates_.apply(heard_[k]++, neighbour, message);
    }
  }

  bool heard(int end, std::int64_t up_to) {
    tally_.advance();
    for (; cursor_ < end; ++cursor_) {
      apply_letters(cursor_, up_to);
      if (heard_[cursor_] < up_to) return false;
    }
    return true;
  }

  Norms norms_of(std::int64_t sweep, int candidate) {
    const double* latest = iterates_.at(sweep, candidate);
    if (run_.solve.iteration() != v1::ITERATION_PRECISIONS) return residual_norms(run_.rows, run_.b, latest);
    Norms norms;
    for (int row = 0; row < run_.rows.count(); ++row) {
      norms.plain += std::pow(1 - iterates_.at(sweep - 1)[row] / latest[row], 2);
    }
    return norms;
  }

  void contribute(std::int64_t sweep) {
    Sums values{};
    run_.referee.fill(values, norms_of(sweep, 0), zero_pivot_round_ != 0 && zero_pivot_round_ <= sweep);
    if (anderson_) anderson_->record(std::span{values}.subspan(Referee::entries));
    if (iterates_.candidates() > 1) {
      const Norms extrapolated = norms_of(sweep, 1);
      values[Referee::entries] = extrapolated.plain;
      values[Referee::entries + 1] = extrapolated.guarded;
    }
    tally_.contribute(std::span{values}.first(width()));
  }

  void judge(Sums& totals) {
    Referee& referee = run_.referee;
    const Norms plain{totals[Referee::plain], totals[Referee::guarded]};
    const Norms extrapolated{totals[Referee::entries], totals[Referee::entries + 1]};
    const bool second =
        iterates_.candidates() > 1 && referee.distance(extrapolated) < referee.distance(plain);
    if (second) {
      totals[Referee::plain] = extrapolated.plain;
      totals[Referee::guarded] = extrapolated.guarded;
    }
    referee.judge(totals);
    if (referee.latest_is_best() && std::isfinite(totals[Referee::plain])) {
      iterates_.keep_as_best(referee.iterations(), second ? 1 : 0);
    }
    if (referee.checkpoint_due()) send_best(true);
    if (anderson_) {
      anderson_->mix(std::span{totals}.subspan(Referee::entries));
      iterates_.record(round_, run_.graph);
    }
  }

  void record() {
    iterates_.record(round_, run_.graph);
    if (run_.solve.trace()) send_trace();
  }

  void send_trace() {
    const Rows& rows = run_.rows;
    const int first = run_.context.first_row();
    v1::Reply reply;
    v1::Trace& trace = *reply.mutable_trace();
    trace.set_sweep(round_);
    for (int row = 0; row < rows.count(); ++row) {
      trace.add_means(iterates_.at(round_)[row]);
      if (iterates_.candidates() > 1) trace.add_extrapolated(iterates_.at(round_, 1)[row]);
      for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
        const int column = rows.columns[k];
        trace.add_senders(column < rows.count() ? first + column : run_.halo.ghosts[column - rows.count()]);
        trace.add_receivers(first + row);
        trace.add_precisions(run_.graph.edges()[k].in.precision);
        trace.add_potentials(run_.graph.edges()[k].in.potential);
      }
    }
    run_.context.reply(reply);
  }

  const BeliefRun& run_;
  Iterates iterates_;
  std::unique_ptr<Anderson> anderson_;
  Tally tally_;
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
  while (run.referee.running()) {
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
