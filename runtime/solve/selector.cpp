#include "runtime/solve/selector.hpp"

namespace gabp::runtime {

Selector::Selector(Model& model) : model_{&model} {
  guard([this] { prepare(); });
}

Policy& Selector::policy() {
  // Elimination makes no use of what a policy finds out about the values.
  if (policy_ && (!outdated_policy_ || (inherits_policy_ && eliminates()))) return *policy_;
  Policy next{model_->system.for_nodes(), model_->options(), model_->deployment.resources()};
  if (policy_ && inherits_policy_) next.inherit(*policy_);
  // Where message passing has already failed, a change is unlikely to mend it.
  if (eliminates()) next.turn_to_elimination("");
  if (resizings_ > 0) next.note_resizings(resizings_);
  outdated_policy_ = false;
  inherits_policy_ = true;
  return policy_.emplace(std::move(next));
}

const Attempt& Selector::attempt() {
  const Attempt& planned = policy().attempt();
  attempt_after_edits_ = attempt_after_edits(planned, model_->system);
  return attempt_after_edits_ ? *attempt_after_edits_ : planned;
}

void Selector::guard(const std::function<void()>& work) {
  try {
    work();
  } catch (const Abandoned&) {
    iterations_.clear();
  } catch (const WorkerLost&) {
    iterations_.clear();
  } catch (const FactorTooLarge& refusal) {
    give_up_elimination(refusal);
  } catch (...) {
    iterations_.clear();
    throw;
  }
  if (policy_) policy_->note_iterations(iterations_.take_iterations());
  if (const auto remaining = iterations_.take_overrun()) policy().note_remaining_iterations(*remaining);
}

void Selector::with_elimination(const std::function<void()>& step) {
  model_->require_room_to_order();
  try {
    if (!elimination_.loaded()) elimination_.load(model_->system);
    step();
  } catch (...) {
    elimination_.clear();
    throw;
  }
}

Elimination& Selector::invertible_factor(bool symmetric) {
  if (factored()) send_edits();
  with_elimination([&] { symmetric ? elimination_.prepare_symmetric() : elimination_.prepare_inverse(); });
  return elimination_;
}

bool Selector::factor_pays(double solves) {
  if (elimination_.loaded()) return true;
  const Worth worth = policy().worth_of(solves, iterations_.usual_iterations());
  if (worth.limit <= least_worth_) return false;
  try {
    with_elimination([&] {
      elimination_.order_within(worth);
      elimination_.prepare();
    });
  } catch (const FactorTooDear& dear) {
    // Orderings are dear too, so the next must have more to gain.
    least_worth_ = std::max(worth.cost_of(dear.fill), 2 * worth.limit);
  } catch (const FactorTooLarge&) {
    least_worth_ = HUGE_VAL;
  }
  return elimination_.loaded();
}

void Selector::give_up_elimination(const FactorTooLarge& refusal) {
  elimination_.clear();
  if (model_->options().method == Method::direct) throw refusal;
  factor_refusal_ = refusal.what();
  policy().refuse_elimination();
}

// The actors of iterations stay meanwhile, as they may yet be wanted.
void Selector::order() {
  if (!policy().needs_price()) return;
  elimination_.order_within(policy().factor_budget());
  policy().note_factor(elimination_.factor().fill());
}

bool Selector::set_up_attempt() {
  const bool factor_due = policy().eliminates() && (!elimination_.loaded() || model_->has_edits());
  while (policy().eliminates()) {
    // The shards need the actors' room to move.
    if (model_->system.streamed()) iterations_.clear();
    try {
      if (elimination_.loaded()) send_edits();
      with_elimination([&] {
        order();
        iterations_.clear();
        elimination_.prepare();
      });
      return factor_due;
    } catch (const FactorTooDear& dear) {
      policy().note_dear_factor(dear.fill);
    } catch (const FactorTooLarge& refusal) {
      // It may fit once the actors of iterations have gone.
      if (!iterations_.has_actors()) give_up_elimination(refusal);
      iterations_.clear();
    }
  }
  if (model_->system.grown()) return false;
  const Attempt& next = attempt();
  iterations_.choose(next.recipe, next.found_modes, policy().iteration_budget());
  if (iterations_.loaded()) return false;
  iterations_.load(model_->system);
  return true;
}

void Selector::prepare() {
  const Stopwatch setting_up;
  if (set_up_attempt()) unreported_seconds += setting_up.seconds();
}

Inverse* Selector::in_hand() {
  if (eliminates()) return elimination_.loaded() ? &elimination_ : nullptr;
  return iterations_.job() != nullptr ? &iterations_ : nullptr;
}

void Selector::send_edits() {
  if (!model_->has_edits()) return;
  if (!eliminates()) elimination_.outdate();
  in_hand()->edit(model_->take_edits());
}

void Selector::begin_solve() {
  if (!policy_ || (outdated_policy_ && !inherits_policy_)) return;
  const bool eliminated = eliminates();
  policy_->begin_solve();
  if (eliminated && !eliminates()) elimination_.clear();
}

void Selector::take_back_workers() {
  if (!model_->deployment.begin_solve()) return;
  iterations_.clear();
  elimination_.clear();
}

void Selector::set_matrix(const Matrix& a) {
  take_matrix(a, true);
}

void Selector::shrink_to(const Matrix& a) {
  iterations_.clear();
  elimination_.clear();
  ++resizings_;
  take_matrix(a, false);
}

void Selector::take_matrix(const Matrix& a, bool may_inherit) {
  const Stopwatch taking;
  if (!model_->set_matrix(a) || !may_inherit) {
    inherits_policy_ = false;
    factor_refusal_.clear();
    least_worth_ = 0;
  }
  outdated_policy_ = true;
  if (policy_) policy_->note_new_values();
  iterations_.outdate();
  elimination_.outdate();
  unreported_seconds += taking.seconds();
}

bool Selector::folding_pays() {
  const System& system = model_->system;
  if (!system.changed()) return false;
  if (system.grown() && !eliminates()) return true;
  const std::int64_t many = system.grown() ? thresholds::many_changes_in_growth(system.rows())
                                           : thresholds::many_changes(system.rows());
  if (system.source().changes().count() > many || model_->outgrown()) return true;
  const Inverse* inverse = in_hand();
  return inverse == nullptr || !inverse->takes_edits() ||
         (!eliminates() && !nodes::share_setup(iterations_.job()->recipe(), policy().attempt().recipe));
}

void Selector::fold_changes() {
  iterations_.clear();
  resizings_ += static_cast<int>(model_->system.grown());
  take_matrix(model_->system.source().current(), false);
}

}  // namespace gabp::runtime
