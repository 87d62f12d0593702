#include "runtime/coordinator/attempts.hpp"

#include <fmt/core.h>

#include <cctype>

#include "runtime/accuracy/precise_residual.hpp"
#include "runtime/coordinator/correction.hpp"

namespace gabp::runtime {
namespace {

/// "pipelined-tiles" for STORAGE_PIPELINED_TILES.
std::string word_for(std::string name) {
  name.erase(0, name.find('_') + 1);
  for (char& letter : name) letter = letter == '_' ? '-' : static_cast<char>(std::tolower(letter));
  return name;
}

Recipe in_words(const v1::Recipe& recipe) {
  const v1::Setup& setup = recipe.setup();
  return {word_for(Iteration_Name(recipe.iteration())),
          word_for(Form_Name(setup.form())),
          setup.schur() == v1::SCHUR_NONE ? word_for(Preconditioner_Name(setup.preconditioner()))
                                          : "schur-" + word_for(Schur_Name(setup.schur())),
          word_for(Coarsening_Name(setup.coarsening())),
          word_for(Storage_Name(setup.storage())),
          word_for(Precision_Name(setup.precision())),
          word_for(Scaling_Name(setup.scaling()))};
}

v1::Outcome run_nodes(ActiveSetup& setup, Answer& answer, const v1::Recipe& recipe, Report& report) {
  const System& system = setup.system;
  const std::int64_t before = report.iterations;
  const std::int64_t left = setup.options.max_iterations - before;
  const double first_distance = answer.defect.distance();
  Goal goal = answer.defect.goal();
  Vector defect;
  if (system.streamed() || goal.values.empty()) {
    defect = goal.values.empty()
                 ? precise_residual(system, setup.deployment.engine(), answer.fitted_b(), answer.x).values
                 : answer.defect.take_values();
    goal.values = defect;
  }
  Correction correction{{system, goal, answer.x, setup.watch, &report}, *setup.job, recipe};
  correction.reuse(std::move(defect));
  // CG's error shrinks in the energy norm at every step, even while its residual is above the first.
  const bool monotone =
      recipe.iteration() == v1::ITERATION_CG && (!system.plain() || recipe.setup().positive_diagonal());
  v1::Done done;
  try {
    done = correction.run(setup.iteration_allowance(left), setup.iteration_budget(),
                          setup.deployment.remote() || setup.watch.keeps_checkpoints());
  } catch (...) {
    report.messages += correction.progress().messages();
    report.belief_messages += correction.progress().belief_messages();
    Vector latest = correction.take_handed_over();
    Vector checkpoint = correction.take_checkpoint();
    // The shards may need its room to move.
    setup.job.reset();
    if (!checkpoint.empty()) answer.adopt(std::move(checkpoint), true);
    if (!latest.empty()) answer.adopt(std::move(latest), monotone);
    throw;
  }
  report.recipe = in_words(done.recipe());
  setup.collect_traffic(report);
  const v1::Outcome outcome = done.outcome();
  const bool cut_short = outcome == v1::OUTCOME_STOPPED || outcome == v1::OUTCOME_ITERATION_LIMIT;
  const bool adopted = answer.adopt(correction.take_answer(), cut_short && monotone);
  const std::int64_t spent = report.iterations - before;
  // A cycle shrinks all parts of the error about alike, so its steps form a geometric series.
  const double rate = std::pow(answer.defect.distance() / first_distance, 1 / static_cast<double>(spent));
  const bool cycles =
      recipe.setup().coarsening() != v1::COARSENING_NONE && recipe.setup().schur() == v1::SCHUR_NONE;
  if (adopted && cycles && rate < 1 && correction.last_step() > 0)
    answer.remaining_steps = correction.last_step() * rate / (1 - rate);
  if (recipe.iteration() == v1::ITERATION_TREE)
    setup.watch.announce(report.iterations, answer.defect.relative(), report.messages);
  setup.note_iterations(spent);
  if (outcome == v1::OUTCOME_OVER_BUDGET)
    setup.policy().note_remaining_iterations(done.remaining_iterations());
  return outcome == v1::OUTCOME_ITERATION_LIMIT && spent < left ? v1::OUTCOME_STAGNATED : outcome;
}

v1::Outcome eliminate(ActiveSetup& setup, Answer& answer, Report& report) {
  const std::span<const double> right_side = answer.fitted_b();
  answer.adopt(std::move(setup.factor->solve({&right_side, 1}).front()));
  describe_elimination(setup, report);
  setup.watch.announce(++report.iterations, answer.defect.relative(), report.messages);
  return v1::OUTCOME_REACHED;
}

}  // namespace

void with_attempt(ActiveSetup& setup, Answer& answer, Report& report, const std::function<void()>& work) {
  try {
    setup.with_job([&] {
      // Preparing may turn from elimination to actors that lack the changes.
      do {
        if (setup.folding_pays()) answer.fold_changes();
        setup.prepare();
      } while (setup.folding_pays());
      setup.send_changes();
      setup.collect_traffic(report);
      work();
    });
  } catch (const FactorTooLarge& refusal) {
    setup.give_up_elimination(refusal);
  }
}

v1::Outcome make_attempt(ActiveSetup& setup, Answer& answer, Report& report) {
  v1::Outcome outcome = v1::OUTCOME_STOPPED;
  report.choice.clear();
  with_attempt(setup, answer, report, [&] {
    const Attempt attempt = attempt_after_edits(setup.attempt(), setup.system);
    announce(setup, report);
    outcome = attempt.method == Method::direct ? eliminate(setup, answer, report)
                                               : run_nodes(setup, answer, attempt.recipe, report);
  });
  return outcome;
}

void announce(ActiveSetup& setup, Report& report) {
  const Attempt attempt = attempt_after_edits(setup.attempt(), setup.system);
  report.method = attempt.method;
  report.rank.reset();
  report.factor_bytes = 0;
  report.choice = attempt.description + setup.policy().reason();
  report.recipe = in_words(attempt.recipe);
  report.schedule = attempt.schedule;
}

void describe_elimination(ActiveSetup& setup, Report& report) {
  announce(setup, report);
  report.rank = setup.factor->rank();
  report.factor_bytes = setup.factor->factor().bytes();
  report.recipe = in_words(setup.factor->factor().recipe());
  setup.collect_traffic(report);
}

}  // namespace gabp::runtime
