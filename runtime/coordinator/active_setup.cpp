#include "runtime/coordinator/active_setup.hpp"

#include <fmt/core.h>

#include "nodes/support/sorted.hpp"
#include "runtime/coordinator/adaptive_modes.hpp"
#include "runtime/policy/thresholds.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/shards/sharded_matrix.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// What the coordinator takes for each entry while it orders a matrix: the rows, a scaled copy and the graph.
constexpr double gathered_entry_bytes = 48;

double gathered_bytes(std::int64_t nonzeros) {
  return gathered_entry_bytes * static_cast<double>(nonzeros);
}

void require_room_to_order(std::int64_t nonzeros) {
  const auto room = static_cast<double>(available_memory());
  if (gathered_bytes(nonzeros) <= room) return;
  throw FactorTooLarge{
      fmt::format("the ordering for elimination needs all of A on the coordinator, which takes about {:.2f} "
                  "GB, and {:.2f} GB are free there",
                  gathered_bytes(nonzeros) / 1e9, room / 1e9)};
}

}  // namespace

ActiveSetup::ActiveSetup(const Matrix& a, Options given) : options{std::move(given)}, system{system_of(a)} {
  validate(options, system.shape());
  // If this is cut short, the first solve reports why or finishes it.
  with_job([this] { prepare(); });
}

ActiveSetup::ActiveSetup(const std::shared_ptr<detail::EntrySource>& a, Options given)
    : options{std::move(given)}, system{system_of(a)} {
  // Reading is no more a part of the set-up here than it is for a matrix in memory.
  watch.restart(0, true);
  with_job([this] { prepare(); });
}

System ActiveSetup::system_of(const std::shared_ptr<detail::EntrySource>& a) {
  const Shape shape{a->rows, a->columns, options.ridge};
  validate(options, shape);
  if (options.method == Method::direct) require_room_to_order(a->announced_entries());
  if (!can_stream(options, shape)) return system_of(a->gather());
  watch.restart(-HUGE_VAL, true);
  try {
    auto shards = std::make_shared<ShardedMatrix>(a, deployment, watch, options);
    // Such equations may have come in another order than the unknowns, which takes a matching to mend.
    const bool disordered = shards->facts.zero_diagonals > 0 && !shards->facts.symmetric_pattern();
    if (!disordered || gathered_bytes(shards->nonzeros) > static_cast<double>(available_memory()))
      return {std::move(shards), deployment.engine()};
  } catch (const Abandoned&) {
    throw Error{"interrupted while A was being read"};
  }
  return system_of(a->gather());
}

System ActiveSetup::system_of(const Matrix& a) {
  const bool may_pivot = !passes_beliefs(options.method) && options.method != Method::direct;
  return {a, options.ridge, may_pivot, deployment.engine()};
}

Policy& ActiveSetup::policy() {
  return policy_ ? *policy_ : policy_.emplace(system.for_nodes(), options, deployment.resources());
}

Elimination& ActiveSetup::factorize(double operation_budget) {
  if (system.streamed()) require_room_to_order(system.nonzeros());
  if (!factor) factor.emplace(deployment, watch, options);
  try {
    if (!factor_follows_) factor->follow(system, live);
    factor_follows_ = true;
    factor->prepare_within(operation_budget);
  } catch (...) {
    factor.reset();
    factor_follows_ = false;
    throw;
  }
  return *factor;
}

bool ActiveSetup::prepare_elimination() {
  job.reset();
  try {
    if (factor_follows_) send_changes();
    factorize(policy().operation_budget());
    return true;
  } catch (const FactorTooDear& price) {
    policy().note_operations(price.operations);
  } catch (const FactorTooLarge& refusal) {
    give_up_elimination(refusal);
  }
  return false;
}

void ActiveSetup::give_up_elimination(const FactorTooLarge& refusal) {
  factor.reset();
  factor_follows_ = false;
  if (options.method == Method::direct) throw refusal;
  factor_refusal = refusal.what();
  policy().refuse_elimination();
}

void ActiveSetup::launch() {
  const Attempt& next = attempt();
  if (std::ssize(found_modes_) < next.found_modes) {
    v1::Recipe without = next.recipe;
    without.mutable_setup()->set_modes(without.setup().modes() - next.found_modes);
    if (!job || !nodes::share_setup(job->recipe(), without)) {
      job.reset();
      job = deployment.launch(system.for_nodes(), without);
    }
    found_modes_ = find_slow_modes(system, *job, watch, deployment.engine(), next.found_modes);
  }
  job.reset();
  job = deployment.launch(system.for_nodes(), next.recipe, std::span{found_modes_}.first(next.found_modes),
                          known_division_);
}

void ActiveSetup::prepare() {
  const Stopwatch setting_up;
  const bool direct = attempt().method == Method::direct;
  const bool due = direct ? !factor_follows_ || !unsent_changes_.empty()
                          : !job || !nodes::share_setup(job->recipe(), attempt().recipe);
  while (attempt().method == Method::direct && !prepare_elimination()) {
  }
  if (attempt().method != Method::direct && (direct || due)) launch();
  if (!due) return;
  fresh_iterations_ = excess_iterations_ = 0;
  unreported_seconds += setting_up.seconds();
}

void ActiveSetup::take_back_workers() {
  if (!deployment.begin_solve()) return;
  job.reset();
  factor.reset();
  factor_follows_ = false;
}

void ActiveSetup::with_job(const std::function<void()>& work) {
  try {
    work();
  } catch (const Abandoned&) {
    job.reset();
  } catch (const WorkerLost&) {
    job.reset();
  } catch (...) {
    job.reset();
    throw;
  }
}

void ActiveSetup::collect_traffic(Report& report) {
  const bool direct = eliminating();
  if (!job && !direct) return;
  const nodes::Traffic traffic = direct ? factor->take_traffic() : job->take_traffic();
  report.messages += traffic.messages;
  report.belief_messages += traffic.belief_messages;
  report.bytes += traffic.bytes;
  report.actors = direct ? factor->factor().actors() : job->layout().division.actors();
  report.levels = direct ? 1 : job->levels();
}

void ActiveSetup::set_entry(Index row, Index column, double value) {
  system.source().set(row, column, value);
  conditioning.note_change(row);
  unsent_changes_.insert(unsent_changes_.end(), {{row, column}, {column, row}});
}

void ActiveSetup::send_changes() {
  if (unsent_changes_.empty()) return;
  const auto changes = std::exchange(unsent_changes_, {});
  factor_follows_ = eliminating();
  if (!factor_follows_) return job->edit(system.source(), changes);
  for (const auto& [row, column] : changes) factor->set(row, column, system.source().at(row, column));
}

bool ActiveSetup::outgrown() const {
  if (!system.plain()) return false;
  nodes::Buffer<Index> rows;
  for (const auto& change : unsent_changes_) rows.push_back(change.first);
  nodes::sort_unique(rows);
  return std::any_of(rows.begin(), rows.end(), [&](Index row) { return system.resized(row); });
}

bool ActiveSetup::folding_pays() {
  if (!system.changed()) return false;
  if (std::ssize(system.source().changes()) > thresholds::many_changes(system.rows()) || outgrown())
    return true;
  if (eliminating()) return !system.plain() || !factor->takes_entries(system.symmetric_changes());
  const bool editable =
      job && takes_edits(job->recipe()) && nodes::share_setup(job->recipe(), attempt().recipe);
  return !editable || system.pivoted() || fresh_iterations_ == 0 || excess_iterations_ > fresh_iterations_;
}

void ActiveSetup::set_matrix(const Matrix& a) {
  const Matrix& before = system.matrix();
  check_same_shape(a, before.rows(), before.columns());
  const bool same_pattern =
      std::ranges::equal(a.offsets(), before.offsets()) && std::ranges::equal(a.indices(), before.indices());
  std::optional<KnownDivision> known = same_pattern ? std::move(known_division_) : std::nullopt;
  if (same_pattern && job && !system.pivoted() && deployment.losses().empty())
    known = {job->recipe().setup().placement(), job->layout().division};
  start_over(a);
  if (!system.pivoted()) known_division_ = std::move(known);
}

void ActiveSetup::fold_changes() {
  start_over(system.source().current());
}

void ActiveSetup::start_over(const Matrix& a) {
  const Stopwatch folding;
  // Where message passing has already failed, a change is unlikely to mend it.
  const bool eliminated = planned() && attempt().method == Method::direct;
  job.reset();
  factor_follows_ = false;
  factor_refusal.clear();
  unsent_changes_.clear();
  policy_.reset();
  conditioning = {};
  known_division_.reset();
  system = system_of(a);
  if (eliminated) policy().turn_to_elimination("");
  unreported_seconds += folding.seconds();
}

std::int64_t ActiveSetup::iteration_allowance(std::int64_t left) const {
  return system.changed() ? std::min(left, 2 * fresh_iterations_ + 10) : left;
}

double ActiveSetup::iteration_budget() {
  return system.changed() ? 0 : policy().iteration_budget();
}

void ActiveSetup::note_iterations(std::int64_t spent) {
  if (system.changed()) {
    excess_iterations_ += std::max<std::int64_t>(0, spent - fresh_iterations_);
  } else {
    fresh_iterations_ = std::max(fresh_iterations_, spent);
  }
}

}  // namespace gabp::runtime
