#include "runtime/coordinator/active_setup.hpp"

#include "runtime/policy/thresholds.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {

ActiveSetup::ActiveSetup(const Matrix& a, Options given) : options{std::move(given)}, system{system_of(a)} {
  validate(options, system);
  // If this is cut short, the first solve reports why or finishes it.
  with_job([this] { prepare(); });
}

System ActiveSetup::system_of(const Matrix& a) {
  const bool may_pivot = !passes_beliefs(options.method) && options.method != Method::direct;
  return {a, options.ridge, may_pivot, deployment.engine()};
}

Policy& ActiveSetup::policy() {
  return policy_ ? *policy_ : policy_.emplace(system.for_nodes(), options, deployment.resources());
}

void ActiveSetup::factorize() {
  if (factor) return;
  factor = await([a = system.matrix(), ridge = system.ridge()] {
    return std::shared_ptr<const Factorization>{runtime::factorize(a, ridge, available_memory())};
  });
}

void ActiveSetup::prepare() {
  const Stopwatch setting_up;
  const bool direct = attempt().method == Method::direct;
  if (direct ? factor != nullptr : job && nodes::share_setup(job->recipe(), attempt().recipe)) return;
  job.reset();
  if (direct) {
    factorize();
  } else {
    job = deployment.launch(system.for_nodes(), attempt().recipe);
  }
  fresh_iterations_ = excess_iterations_ = 0;
  unreported_seconds += setting_up.seconds();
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

void ActiveSetup::collect_traffic(Report& report) const {
  if (!job) return;
  const nodes::Traffic traffic = job->take_traffic();
  report.messages += traffic.messages;
  report.bytes += traffic.bytes;
  report.actors = job->layout().division.actors();
  report.levels = job->levels();
}

void ActiveSetup::set_entry(Index row, Index column, double value) {
  system.source().set(row, column, value);
  unsent_changes_.insert(unsent_changes_.end(), {{row, column}, {column, row}});
}

void ActiveSetup::send_changes() {
  if (!unsent_changes_.empty()) job->edit(system.source(), std::exchange(unsent_changes_, {}));
}

bool ActiveSetup::outgrown() const {
  return std::any_of(unsent_changes_.begin(), unsent_changes_.end(),
                     [&](const auto& entry) { return system.plain() && system.resized(entry.first); });
}

bool ActiveSetup::folding_pays() {
  if (!system.changed()) return false;
  const bool editable =
      job && takes_edits(job->recipe()) && nodes::share_setup(job->recipe(), attempt().recipe);
  return !editable || system.pivoted() || outgrown() || fresh_iterations_ == 0 ||
         excess_iterations_ > fresh_iterations_ ||
         std::ssize(system.source().changes()) > thresholds::many_changes(system.matrix().rows());
}

void ActiveSetup::fold_changes() {
  const Stopwatch folding;
  // Where message passing has already failed, a change is unlikely to mend it.
  const bool eliminated = planned() && attempt().method == Method::direct;
  job.reset();
  factor.reset();
  factor_refusal.clear();
  unsent_changes_.clear();
  policy_.reset();
  system = system_of(system.source().current());
  for (index = 0; eliminated && attempt().method != Method::direct;) ++index;
  unreported_seconds += folding.seconds();
}

std::int64_t ActiveSetup::iteration_allowance(std::int64_t left) const {
  return system.changed() ? std::min(left, 2 * fresh_iterations_ + 10) : left;
}

void ActiveSetup::note_iterations(std::int64_t spent) {
  if (system.changed()) {
    excess_iterations_ += std::max<std::int64_t>(0, spent - fresh_iterations_);
  } else {
    fresh_iterations_ = std::max(fresh_iterations_, spent);
  }
}

}  // namespace gabp::runtime
