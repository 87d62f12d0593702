#include <fmt/core.h>

#include <gabp/error.hpp>

#include "nodes/support/sorted.hpp"
#include "runtime/coordinator/coordinator.hpp"

namespace gabp {

using namespace runtime;

namespace {

// A row sleeps below this share of an even split of the tolerance, so that updates can go on forever.
constexpr double sleeping_share = 0.5;
// While the last answer has tolerance to spare, it sleeps below this share of that.
constexpr double spare_share = 1.0 / 200;
constexpr int local_rounds = 3;
constexpr double tightening_per_round = 0.25;
// Relaxations that an actor may spend: so many for each of its rows, and in all about one sweep's worth.
constexpr std::int64_t relaxations_per_row = 400;
constexpr std::int64_t least_budget = 400'000;
// Beyond this share of the rows, changed entries slow every product more than a new set-up would cost.
constexpr std::size_t changed_share = 50;
// A change reaches all of a small system. Many actors each see too little of it to notice that, and would
// send several solves' worth of messages.
constexpr Index small_system = 1000;
constexpr int few_actors = 8;
constexpr Index local_share = 3;
constexpr std::size_t few_changes = 64;

void check_index(const char* name, Index index, Index count) {
  if (index < 0 || index >= count)
    throw InputError{fmt::format("{} {} is out of range: the matrix has {}", name, index, count)};
}

void check_finite(double value) {
  if (!std::isfinite(value)) throw InputError{fmt::format("the value {} is not finite", value)};
}

}  // namespace

void Solver::Coordinator::set_b(Index row, double value) {
  check_index("row", row, system_.matrix().rows());
  check_finite(value);
  if (std::exchange(state_.b[row], value) != value && state_.solved) changed_rows_.push_back(row);
}

void Solver::Coordinator::set_a(Index row, Index column, double value) {
  check_index("row", row, system_.matrix().rows());
  check_index("column", column, system_.matrix().columns());
  check_finite(value);
  if (system_.at(row, column) == value) return;
  system_.set(row, column, value);
  unsent_changes_.emplace_back(row, column);
  unsent_changes_.emplace_back(column, row);
  if (state_.solved) changed_rows_.push_back(row);
}

void Solver::Coordinator::send_changes() {
  if (!unsent_changes_.empty()) job_->edit(system_, std::exchange(unsent_changes_, {}));
}

bool Solver::Coordinator::outgrown() const {
  return std::any_of(unsent_changes_.begin(), unsent_changes_.end(),
                     [&](const auto& entry) { return system_.plain() && system_.resized(entry.first); });
}

bool Solver::Coordinator::new_setup_pays() const {
  const bool takes_edits =
      job_ &&
      (job_setup_.structure == v1::STRUCTURE_ONE_LEVEL || job_setup_.structure == v1::STRUCTURE_MULTILEVEL) &&
      attempts_[attempt_].method != Method::direct && attempts_[attempt_].setup == job_setup_;
  return !takes_edits || system_.pivoted() || outgrown() || fresh_iterations_ == 0 ||
         excess_iterations_ > fresh_iterations_ ||
         system_.changes().size() > few_changes + system_.matrix().rows() / changed_share;
}

void Solver::Coordinator::fold_changes(State& state) {
  const Stopwatch folding;
  job_.reset();
  factor_.reset();
  factor_refusal_.clear();
  unsent_changes_.clear();
  system_ = system_of(system_.with_changes());
  // Where message passing has already failed, a change is unlikely to mend it.
  const bool eliminated = attempts_[attempt_].method == Method::direct;
  attempts_ = plan_attempts(system_.for_nodes(), options_);
  for (attempt_ = 0; eliminated && attempts_[attempt_].method != Method::direct;) ++attempt_;
  state.defect.aim_at(system_, state.b);
  state.defect.evaluate(system_, state.b, state.x);
  unreported_setup_ += folding.seconds();
}

Report Solver::Coordinator::update() {
  Report report = begin_report();
  if (outgrown()) state_.solved = false;
  bool done = false;
  if (state_.solved && system_.plain()) {
    spare_ = std::sqrt(1 - std::min(1.0, std::pow(state_.defect.distance(), 2)));
    state_.defect.refresh(system_, state_.b, state_.x, changed_rows_);
    if (state_.defect.in_range()) {
      report.variables_woken = 0;
      if (!state_.defect.satisfied()) relax_locally(report);
      done = state_.defect.satisfied();
    }
  }
  changed_rows_.clear();
  if (!done) {
    report.variables_woken = system_.matrix().columns();
    report.iterations = 0;
    if (!state_.solved || !system_.plain() || !state_.defect.in_range() ||
        !std::isfinite(state_.defect.distance())) {
      start(state_, state_.b, system_.least_norm() ? std::span<const double>{} : state_.x);
    }
    converge(state_, report);
  }
  end_report(report, state_);
  return report;
}

void Solver::Coordinator::relax_locally(Report& report) {
  if (!job_ || job_->layout().form == Layout::Form::directed || system_.pivoted() ||
      changed_rows_.size() > few_changes + system_.matrix().rows() / changed_share)
    return;
  if (system_.matrix().rows() < small_system && job_->layout().division.actors() > few_actors) return;
  if (updates_to_skip_ > 0) {
    --updates_to_skip_;
    return;
  }
  nodes::Buffer<Index> woken;
  with_job([&] {
    send_changes();
    double tightening = 1;
    for (int round = 0; round < local_rounds && !state_.defect.satisfied();
         ++round, tightening *= tightening_per_round) {
      if (!relax_once(changed_rows_, tightening, report, woken)) break;
    }
  });
  if (!state_.defect.satisfied()) {
    updates_to_skip_ = (1 << std::min(spreads_in_a_row_++, 4)) - 1;
    return;
  }
  spreads_in_a_row_ = 0;
  nodes::sort_unique(woken);
  report.variables_woken = std::ssize(woken);
  report.method = Method::gauss_seidel;
  report.choice = fmt::format("relaxed only the {} variables that the change reached", woken.size());
  watch_.announce(report.iterations, state_.defect.relative(), report.messages);
}

bool Solver::Coordinator::relax_once(nodes::Buffer<Index>& reached, double tightening, Report& report,
                                     nodes::Buffer<Index>& woken) {
  Defect& defect = state_.defect;
  const Layout& layout = job_->layout();
  const Index rows = system_.matrix().rows();
  const auto guards = system_.guards();
  const double share = tightening * std::max(sleeping_share / std::sqrt(rows), spare_share * spare_);
  v1::Push push;
  push.set_threshold(share * defect.target());
  push.set_guard_threshold(share * defect.guarded_target());
  push.set_budget(std::min(relaxations_per_row * rows / layout.division.actors(),
                           std::max<std::int64_t>(least_budget, rows / 2)));
  push.set_reach(std::max<Index>(few_changes, rows / local_share));
  push.set_over_relax(system_.profile().nearly_symmetric);
  nodes::sort_unique(reached);
  for (const Index row : reached) {
    const double residual = defect.values()[row];
    if (std::abs(residual) <= push.threshold() &&
        (guards.empty() || std::abs(residual) * guards[row] <= push.guard_threshold()))
      continue;
    push.add_rows(layout.division.actor_row(row));
    push.add_residuals(residual * layout.row_scale(row));
  }
  const v1::Settled settled = job_->relax(push);
  collect_traffic(report);
  report.iterations += settled.sweeps();
  const auto finite = [](double change) { return std::isfinite(change); };
  if (settled.spread() || !std::all_of(settled.changes().begin(), settled.changes().end(), finite))
    return false;
  const Matrix& graph = system_.graph();
  for (int k = 0; k < settled.rows_size(); ++k) {
    const Index row = layout.division.user_row(settled.rows(k));
    state_.x[row] += settled.changes(k) * layout.column_scale(row) * layout.scaling.unit;
    woken.push_back(row);
    reached.push_back(row);
    reached.insert(reached.end(), graph.indices().begin() + graph.offsets()[row],
                   graph.indices().begin() + graph.offsets()[row + 1]);
    const auto changed = system_.changes().find(row);
    if (changed == system_.changes().end()) continue;
    for (const auto& [neighbour, value] : changed->second) reached.push_back(neighbour);
  }
  defect.refresh(system_, state_.b, state_.x, reached);
  return true;
}

}  // namespace gabp
