#include <array>
#include <cmath>
#include <memory>
#include <optional>

#include "nodes/beliefs/broadcast_turns.hpp"
#include "nodes/beliefs/schedules.hpp"
#include "nodes/beliefs/wave_judge.hpp"
#include "nodes/beliefs/wave_tree.hpp"

namespace gabp::nodes {
namespace {

// The messages that are not sent may leave each row this share of an even split of the target.
constexpr double sleeping_share = 0.5;

/// One node's side of a free run. It updates the variables that have news and sends what has moved, whatever
/// the other nodes do. Meanwhile waves take snapshots: a node that a wave reaches notes its means, and sends
/// them to its neighbours. Once it has theirs, it knows its share of the true residual of one whole x.
class FreeRun final : private Mailbox::Reader {
 public:
  FreeRun(const BeliefRun& run, Variables& variables)
      : run_{&run},
        variables_{&variables},
        agenda_{variables.row_count(), variables.neighbour_count()},
        estimates_(2 * variables.row_count() + variables.ghost_count(), 0.0),
        judge_{mailbox().self() == 0 ? std::make_unique<WaveJudge>(run.context, run.monitor) : nullptr},
        share_{sleeping_share / std::sqrt(row_count(run.context.plan))} {
    if (run.solve().recipe().broadcast())
      turns_ = std::make_unique<BroadcastTurns>(variables, mailbox().self());
    ++run.context.free_runs;
    allow_updates(0);
    expect_wave();
    wake_all();
    mailbox().set_reader(this);
  }
  ~FreeRun() { mailbox().set_reader(nullptr); }
  FreeRun(const FreeRun&) = delete;
  FreeRun& operator=(const FreeRun&) = delete;

  /// Does all that the news allows. False once the run has ended.
  bool take_turn() {
    while (const auto message = mailbox().take_any(v1::CHANNEL_WAVES)) read_wave(*message);
    if (!run_->monitor.running()) return false;
    if (may_update()) update();
    if (judge_ && phase_ == Phase::between_waves && judge_->count_turn()) pass_down(judge_->wave());
    if (phase_ == Phase::snapshot_due) {
      take_snapshot();
    } else {
      send(false);
    }
    if (phase_ == Phase::summing && awaited_ == 0) pass_up();
    if (!run_->monitor.running()) return false;
    if (may_update() || (judge_ && phase_ == Phase::between_waves)) mailbox().request_turn();
    return true;
  }

  [[nodiscard]] double* best() { return estimates_.data(); }

 private:
  enum class Phase : std::uint8_t { between_waves, snapshot_due, summing };

  [[nodiscard]] Mailbox& mailbox() const { return run_->context.mailbox; }
  [[nodiscard]] WaveTree tree() const { return WaveTree{run_->context}; }
  /// The own rows, then the ghosts.
  [[nodiscard]] double* snapshot() { return best() + variables_->row_count(); }

  void wake_all() {
    for (int row = 0, size = variables_->variable_size(); row < variables_->row_count(); row += size)
      agenda_.wake(row);
  }

  /// Every node may use up what is left of the limit, so the average cannot pass it by much.
  void allow_updates(std::int64_t iterations) {
    const auto left = static_cast<double>(run_->solve().max_iterations() - iterations);
    allowed_updates_ = updates_at_snapshot_ + left * variables_->row_count();
  }

  bool may_update() { return updates_ < allowed_updates_ && agenda_.any_awake(); }

  void update() {
    const v1::Solve& solve = run_->solve();
    const Thresholds thresholds{share_ * solve.target(), share_ * solve.row_scaled_target()};
    with_tracer(run_->context, solve.trace_messages(),
                [&](Tracer* tracer) { updates_ += variables_->update(agenda_, thresholds, tracer); });
  }

  void read(const Message& message) override {
    const auto& beliefs = decode<v1::Beliefs>(message.body);
    if (beliefs.round() < run_->context.free_runs) return;
    require(beliefs.round() == run_->context.free_runs, "beliefs came from a later run");
    const int neighbour = variables_->neighbour_of(message.from);
    if (!beliefs.potentials().empty()) {
      if (turns_) turns_->receive(neighbour);
      variables_->absorb(neighbour, beliefs, agenda_);
    } else if (beliefs.means().empty()) {
      require(turns_ != nullptr, "a neighbour sent the wrong number of beliefs");
      if (turns_->own(neighbour)) agenda_.owe(neighbour);
    }
    if (beliefs.means().empty()) return;
    require(awaited_-- > 0, "a snapshot came twice");
    variables_->decode_means(neighbour, span_of(beliefs.means()), snapshot());
  }

  /// Sends the beliefs that have moved, and perhaps the snapshot's means, which go to all neighbours.
  void send(bool with_means) {
    // A variable's broadcast is encoded once, with its beliefs and without.
    std::array<std::optional<Bytes>, 2> shared;
    const auto send_to = [&](int neighbour, bool moved) {
      if (turns_ && moved) moved = announce(neighbour);
      if (!moved && !with_means) return;
      stirred_ = stirred_ || moved;
      std::optional<Bytes>& body = shared[static_cast<int>(moved)];
      if (turns_ && variables_->row_count() == 1 && !body) body = encode(neighbour, moved, with_means);
      mailbox().send_encoded(variables_->actor_of(neighbour), v1::CHANNEL_FREE,
                             body ? Bytes{*body} : encode(neighbour, moved, with_means),
                             !with_means && !turns_);
    };
    if (!with_means) return agenda_.take_owed([&](int neighbour) { send_to(neighbour, true); });
    for (int neighbour = 0; neighbour < variables_->neighbour_count(); ++neighbour)
      send_to(neighbour, agenda_.take_owed_to(neighbour));
  }

  /// Renews the broadcast to a neighbour, if it is this node's turn. Otherwise that stays owed, and a message
  /// with nothing in it asks for the turn.
  bool announce(int neighbour) {
    if (!turns_->own(neighbour)) {
      agenda_.owe(neighbour);
      if (turns_->ask(neighbour))
        mailbox().send_encoded(variables_->actor_of(neighbour), v1::CHANNEL_FREE,
                               encode(neighbour, false, false));
      return false;
    }
    turns_->pass(neighbour);
    with_tracer(run_->context, run_->solve().trace_messages(),
                [&](Tracer* tracer) { variables_->announce(neighbour, agenda_, tracer); });
    return true;
  }

  Bytes encode(int neighbour, bool moved, bool with_means) {
    auto& message = blank<v1::Beliefs>();
    message.set_round(run_->context.free_runs);
    if (moved) variables_->encode(neighbour, message);
    if (with_means) variables_->encode_means(neighbour, snapshot(), message);
    return mailbox().encode(message);
  }

  void expect_wave() {
    phase_ = Phase::between_waves;
    awaited_ = variables_->neighbour_count();
    tree().for_each_child([this](int /*child*/) { ++awaited_; });
    if (awaited_ > variables_->neighbour_count()) from_children_ = std::make_unique<WaveJudge::Sums>();
  }

  void read_wave(const Message& message) {
    const auto& wave = decode<v1::Wave>(message.body);
    if (!judge_ && message.from == tree().parent()) {
      require(phase_ == Phase::between_waves && v1::Outcome_IsValid(wave.outcome()) &&
                  wave.iterations() >= 0 && wave.iterations() <= run_->solve().max_iterations(),
              "a wave does not fit the run");
      if (wave.outcome() != v1::OUTCOME_RUNNING) run_->monitor.end(wave.outcome(), wave.iterations());
      follow(wave);
      return pass_down(wave);
    }
    require(phase_ == Phase::summing && from_children_ && awaited_-- > 0, "a wave does not fit the run");
    WaveJudge::add(wave, *from_children_);
  }

  /// Acts on the verdict on the last snapshot.
  void follow(const v1::Wave& wave) {
    if (wave.best()) std::copy_n(snapshot(), variables_->row_count(), best());
    if (wave.checkpoint()) run_->deliver(true, best());
    allow_updates(wave.iterations());
    if (!(wave.tightening() > 0)) return;
    share_ *= wave.tightening();
    wake_all();
  }

  void pass_down(const v1::Wave& wave) {
    tree().for_each_child([&](int child) { mailbox().send(child, v1::CHANNEL_WAVES, wave); });
    phase_ = Phase::snapshot_due;
  }

  void take_snapshot() {
    variables_->estimate_all(snapshot());
    send(true);
    updates_at_snapshot_ = updates_;
    stirring_at_snapshot_ = std::exchange(stirred_, false) || agenda_.any_awake() || agenda_.any_owed();
    phase_ = Phase::summing;
  }

  void pass_up() {
    WaveJudge::Sums sums{};
    run_->monitor.fill(sums, variables_->residual(snapshot()), variables_->met_zero_pivot());
    sums[WaveJudge::updates] = updates_at_snapshot_;
    sums[WaveJudge::stirring] = static_cast<double>(stirring_at_snapshot_);
    if (from_children_) std::ranges::transform(sums, *from_children_, sums.begin(), std::plus{});
    expect_wave();
    if (judge_) {
      judge_->judge(sums);
      follow(judge_->wave());
      if (!run_->monitor.running()) pass_down(judge_->wave());
      return;
    }
    auto& wave = blank<v1::Wave>();
    WaveJudge::encode(sums, wave);
    mailbox().send(tree().parent(), v1::CHANNEL_WAVES, wave);
  }

  const BeliefRun* run_;
  Variables* variables_;
  Agenda agenda_;
  /// The best snapshot so far, then the latest.
  Buffer<double> estimates_;
  /// Only in the first node.
  std::unique_ptr<WaveJudge> judge_;
  /// Only in broadcast form.
  std::unique_ptr<BroadcastTurns> turns_;
  /// Of the targets, for each row's thresholds.
  double share_;
  /// In rows.
  double updates_ = 0;
  double updates_at_snapshot_ = 0;
  double allowed_updates_ = 0;
  /// Null in a leaf of the tree.
  std::unique_ptr<WaveJudge::Sums> from_children_;
  /// The neighbours' means and the children's sums that the wave in hand still lacks.
  int awaited_ = 0;
  Phase phase_ = Phase::between_waves;
  /// Whether it has sent a belief since the last snapshot.
  bool stirred_ = false;
  bool stirring_at_snapshot_ = false;
};

}  // namespace

Task run_free(BeliefRun run, Variables& variables) {
  FreeRun node{run, variables};
  while (node.take_turn()) co_await run.context.mailbox.news();
  run.deliver(false, node.best());
}

}  // namespace gabp::nodes
