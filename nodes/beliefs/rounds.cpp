#include <array>
#include <cmath>
#include <memory>

#include "nodes/beliefs/anderson.hpp"
#include "nodes/beliefs/iterates.hpp"
#include "nodes/beliefs/schedules.hpp"

namespace gabp::nodes {
namespace {

/// One node's side of the rounds. Round k's message to each neighbour carries the messages of sweep k and the
/// means after sweep k - 1, from which the neighbour finds its residual. The residuals are summed while the
/// sweeps go on, so no node waits for all others; and none gets more than a round ahead of a neighbour.
class Rounds {
 public:
  Rounds(const BeliefRun& run, MessageState& graph)
      : run_{run},
        graph_{graph},
        iterates_{graph, run.solve().recipe().acceleration()},
        anderson_{run.solve().recipe().acceleration() == v1::ACCELERATION_ANDERSON
                      ? std::make_unique<Anderson>(graph)
                      : nullptr},
        allreduce_{make_allreduce()} {
    const bool parallel = run.solve().recipe().schedule() == v1::SCHEDULE_PARALLEL;
    while (!parallel && earlier_ < graph.neighbour_count() && graph.actor_of(earlier_) < mailbox().self())
      ++earlier_;
    record();
  }

  Mailbox& mailbox() { return run_.context.mailbox; }

  void begin_round() {
    ++round_;
    cursor_ = 0;
  }

  /// Each applies the messages that are due and have come, and says whether that was all of them.
  bool heard_earlier() { return heard(earlier_); }
  bool heard_all() { return heard(graph_.neighbour_count()); }

  void sweep_and_send() {
    graph_.sweep();
    if (graph_.met_zero_pivot() && zero_pivot_round_ == 0) zero_pivot_round_ = round_;
    with_tracer(run_.context, run_.solve().trace_messages(), [&](Tracer* tracer) {
      if (tracer != nullptr) graph_.add_outgoing(*tracer);
    });
    const bool same_for_all = run_.solve().recipe().broadcast() && graph_.row_count() == 1;
    Bytes body;
    for (int k = 0; k < graph_.neighbour_count(); ++k) {
      if (k == 0 || !same_for_all) {
        auto& message = blank<v1::Beliefs>();
        message.set_round(round_);
        graph_.encode(k, message);
        iterates_.encode(round_ - 1, k, message);
        body = mailbox().encode(message);
      }
      mailbox().send_encoded(graph_.actor_of(k), v1::CHANNEL_BELIEFS,
                             same_for_all ? body : std::exchange(body, {}));
    }
  }

  /// Contributes the residual of the iterate whose ghosts have just come, then takes this sweep's means.
  void end_round() {
    if (round_ > 1) contribute(round_ - 1);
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

  /// Reads the sums that are still on their way when the run ends, so that the next starts clean.
  bool drained() {
    allreduce_.advance();
    for (Sums totals{}; allreduce_.take(totals);) ++unjudged_;
    return run_.monitor.iterations() + unjudged_ == round_ - 1;
  }

  void deliver_best(bool checkpoint) { run_.deliver(checkpoint, iterates_.best()); }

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
    return {mailbox(), run_.context.everyone(), width(), span_of(plan.by_host()),
            plan.places(mailbox().self())};
  }

  bool heard(int end) {
    allreduce_.advance();
    for (; cursor_ < end; ++cursor_) {
      const int actor = graph_.actor_of(cursor_);
      if (!mailbox().has(actor, v1::CHANNEL_BELIEFS)) return false;
      const auto& message = decode<v1::Beliefs>(mailbox().take(actor, v1::CHANNEL_BELIEFS));
      require(message.round() == static_cast<std::uint64_t>(round_), "a neighbour skipped a round");
      graph_.apply(cursor_, message);
      iterates_.apply(round_ - 1, cursor_, message);
    }
    return true;
  }

  Norms norms_of(std::int64_t sweep, int candidate) {
    const double* latest = iterates_.at(sweep, candidate);
    if (run_.solve().recipe().iteration() != v1::ITERATION_PRECISIONS) return graph_.residual(latest);
    Norms norms;
    for (int row = 0; row < graph_.row_count(); ++row) {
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
    if (monitor.checkpoint_due()) deliver_best(true);
    if (anderson_) {
      anderson_->mix(std::span{totals}.subspan(ConvergenceMonitor::entries));
      iterates_.record(round_);
    }
  }

  void record() {
    iterates_.record(round_);
    if (run_.solve().trace()) send_trace();
  }

  void send_trace() {
    v1::Reply reply;
    v1::Trace& trace = *reply.mutable_trace();
    trace.set_sweep(round_);
    for (int row = 0; row < graph_.row_count(); ++row) {
      trace.add_means(iterates_.at(round_)[row]);
      if (iterates_.candidates() > 1) trace.add_extrapolated(iterates_.at(round_, 1)[row]);
    }
    graph_.add_incoming(trace);
    run_.context.reply(reply);
  }

  const BeliefRun& run_;
  MessageState& graph_;
  Iterates iterates_;
  std::unique_ptr<Anderson> anderson_;
  Allreduce allreduce_;
  std::int64_t round_ = 0;
  std::int64_t zero_pivot_round_ = 0;
  /// Neighbours whose messages of a round come before this node's sweep.
  int earlier_ = 0;
  int cursor_ = 0;
  int unjudged_ = 0;
};

}  // namespace

Task run_rounds(BeliefRun run, MessageState& graph) {
  Rounds rounds{run, graph};
  Mailbox& mailbox = run.context.mailbox;
  while (run.monitor.running()) {
    rounds.begin_round();
    while (!rounds.heard_earlier()) co_await mailbox.news();
    rounds.sweep_and_send();
    while (!rounds.heard_all()) co_await mailbox.news();
    rounds.end_round();
    while (!rounds.judged()) co_await mailbox.news();
    if (run.context.everyone().size() == 1) co_await mailbox.catch_up();
  }
  while (!rounds.drained()) co_await mailbox.news();
  rounds.deliver_best(false);
}

}  // namespace gabp::nodes
