#include "runtime/iterative/iterations.hpp"

#include "nodes/program/recipe.hpp"
#include "runtime/inverse/columns.hpp"
#include "runtime/inverse/reporting.hpp"
#include "runtime/iterative/adaptive_modes.hpp"
#include "runtime/iterative/correction.hpp"
#include "runtime/residual/precise_residual.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

bool has_levels(const v1::Recipe& recipe) {
  return recipe.setup().coarsening() != v1::COARSENING_NONE;
}

v1::Recipe for_transpose(v1::Recipe recipe) {
  const v1::Scaling scaling = recipe.setup().scaling();
  if (scaling == v1::SCALING_ROWS) recipe.mutable_setup()->set_scaling(v1::SCALING_COLUMNS);
  if (scaling == v1::SCALING_COLUMNS) recipe.mutable_setup()->set_scaling(v1::SCALING_ROWS);
  return recipe;
}

}  // namespace

void Iterations::choose(const v1::Recipe& recipe, int found_modes, double budget) {
  recipe_ = recipe;
  wanted_modes_ = found_modes;
  budget_ = budget;
  fits_recipe_ = job_ && nodes::share_setup(job_->recipe(), recipe);
}

void Iterations::clear() {
  system_ = nullptr;
  job_.reset();
  transposed_ = {};
}

void Iterations::outdate() {
  system_ = nullptr;
  transposed_.current = false;
}

void Iterations::load(const System& system) {
  std::unique_ptr<Job> earlier = system_ == nullptr ? std::move(job_) : nullptr;
  if (system.equations() != equations_) earlier.reset();
  equations_ = system.equations();
  if (!found_modes_.empty() && std::ssize(found_modes_.front()) != system.rows()) found_modes_.clear();
  const bool reloaded = earlier && reload(*earlier, system);
  if (reloaded) {
    job_ = std::move(earlier);
  } else {
    transposed_ = {};
    launch_anew(system, std::move(earlier));
  }
  system_ = &system;
  fits_recipe_ = true;
  inherited_aggregates_ = reloaded && has_levels(recipe_);
  if (!inherited_aggregates_) fresh_iterations_ = excess_iterations_ = 0;
}

bool Iterations::reload(Job& job, const System& system) {
  return fits_recipe_ && !(has_levels(recipe_) && worn()) && std::ssize(found_modes_) >= wanted_modes_ &&
         runtime::load(job, system.for_nodes(), deployment_->options(),
                       std::span{found_modes_}.first(wanted_modes_));
}

void Iterations::launch_anew(const System& system, std::unique_ptr<Job> earlier) {
  if (std::ssize(found_modes_) < wanted_modes_) {
    earlier.reset();
    v1::Recipe without = recipe_;
    without.mutable_setup()->set_modes(without.setup().modes() - wanted_modes_);
    found_modes_ = find_slow_modes(*deployment_, system, without, std::move(job_), wanted_modes_);
  }
  job_.reset();
  job_ = launch(*deployment_, system.for_nodes(), recipe_, std::span{found_modes_}.first(wanted_modes_),
                std::move(earlier));
}

bool Iterations::takes_edits() const {
  return nodes::takes_edits(job_->recipe()) && !system_->pivoted() && !worn();
}

void Iterations::edit(std::span<const Place> places) {
  job_->edit(system_->source(), places);
  transposed_.current = false;
}

void Iterations::note_run(const v1::Done& done) {
  uncounted_iterations_ += done.iterations();
  if (done.outcome() == v1::OUTCOME_OVER_BUDGET) overrun_ = done.remaining_iterations();
}

Solution Iterations::apply(std::span<const double> b, const Effort& effort) {
  if (effort.width > 1) return apply_to_each(*this, b, effort);
  const auto [system, job, recipe, places] = operands(effort.transposed);
  const double norm = norm_of(b);
  if (norm == 0 || !std::isfinite(norm)) return {Vector(system.columns(), 0 * norm)};
  const double row_scaled = system.residual_weights().empty() ? 0 : norm_of(b, system.residual_weights());
  const Goal goal{
      b, norm, row_scaled, effort.reduction * norm, effort.reduction * row_scaled, effort.reference_norm};
  Correction correction{{system, goal, {}, deployment_->watch(), effort.report, places}, job, recipe};
  // The user's solve has shown that the recipe works, which counts for more than this run's first steps.
  const auto proven = static_cast<double>(2 * thresholds::slowest_further_solve * fresh_iterations_);
  const double budget = stale() || budget_ == 0 ? 0 : std::max(budget_, proven);
  const v1::Done done =
      effort.reduction == 0 ? correction.run_one_pass() : correction.run(effort.iterations, budget, false);
  note_run(done);
  if (overrun_ || done.outcome() == v1::OUTCOME_STOPPED) throw Abandoned{};
  return {correction.take_answer(), done.outcome()};
}

// The nodes' matrix is P A, for some order P of the equations. So x is P' y, where (P A)' y = b.
Iterations::Operands Iterations::operands(bool transposed) {
  if (!transposed || system_->symmetric()) return {*system_, *job_, recipe_};
  transposed_.recipe = for_transpose(recipe_);
  if (!transposed_.current) load_transposed();
  return {*transposed_.system, *transposed_.job, transposed_.recipe, equations_};
}

void Iterations::load_transposed() {
  auto& [system, job, recipe, current] = transposed_;
  const System& plain = system_->for_nodes();
  system.emplace(plain.transposed(), 0, false, deployment_->engine());
  const auto modes = std::span{found_modes_}.first(wanted_modes_);
  if (!job || !runtime::load(*job, *system, deployment_->options(), modes))
    job = launch(*deployment_, *system, recipe, modes, std::move(job));
  std::vector<Place> places;
  const ChangedRows& changes = plain.source().changes();
  for (Index row = 0; (row = changes.next(row, plain.rows())) < plain.rows(); ++row) {
    for (const auto& [column, value] : changes.of(row)) {
      system->source().set(column, row, value);
      places.emplace_back(column, row);
    }
  }
  if (!places.empty()) job->edit(system->source(), places);
  current = true;
}

Solution Iterations::improve(Iterate iterate, Report& report) {
  const auto [system, job, recipe, places] = operands(iterate.transposed);
  Watch& watch = deployment_->watch();
  if (iterate.goal.values.empty()) {
    iterate.room = precise_residual(system, deployment_->engine(), iterate.b, iterate.x).values;
    iterate.goal.values = iterate.room;
  }
  Correction correction{{system, iterate.goal, iterate.x, watch, &report, places}, job, recipe};
  correction.reuse(std::move(iterate.room));
  // CG's error shrinks in the energy norm at every step, even while its residual is above the first.
  const bool monotone =
      recipe_.iteration() == v1::ITERATION_CG && (!system.plain() || recipe_.setup().positive_diagonal());
  const std::int64_t left = deployment_->options().max_iterations - report.iterations;
  // A stale set-up is not held to the budget, but to what a new one would do.
  const std::int64_t allowed = stale() ? std::min(left, 2 * fresh_iterations_ + 10) : left;
  v1::Done done;
  try {
    done = correction.run(allowed, stale() ? 0 : budget_, deployment_->remote() || watch.keeps_checkpoints());
  } catch (...) {
    report.messages += correction.progress().messages();
    report.belief_messages += correction.progress().belief_messages();
    Vector latest = correction.take_handed_over();
    Vector checkpoint = correction.take_checkpoint();
    // The shards may need the job's room to move.
    clear();
    if (!checkpoint.empty()) iterate.salvage(std::move(checkpoint), true);
    if (!latest.empty()) iterate.salvage(std::move(latest), monotone);
    throw;
  }
  ran_.Swap(done.mutable_recipe());
  note_run(done);
  if (stale()) {
    excess_iterations_ += std::max<std::int64_t>(0, done.iterations() - fresh_iterations_);
  } else {
    fresh_iterations_ = std::max(fresh_iterations_, done.iterations());
  }
  const bool at_limit = done.outcome() == v1::OUTCOME_ITERATION_LIMIT;
  const bool cycles = has_levels(recipe_) && recipe_.setup().schur() == v1::SCHUR_NONE;
  return {.x = correction.take_answer(),
          .outcome = at_limit && done.iterations() < left ? v1::OUTCOME_STAGNATED : done.outcome(),
          .trusted = monotone && (at_limit || done.outcome() == v1::OUTCOME_STOPPED),
          .last_step = cycles ? correction.last_step() : 0};
}

void Iterations::describe(Report& report) {
  put_in_words(ran_, report.recipe);
}

void Iterations::collect_traffic(Report& report) {
  if (transposed_.job) add_traffic(transposed_.job->take_traffic(), report);
  add_traffic(job_->take_traffic(), report);
  report.actors = job_->layout().division.actors();
  report.levels = job_->levels();
}

}  // namespace gabp::runtime
