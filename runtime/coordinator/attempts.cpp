#include "runtime/coordinator/attempts.hpp"

#include <fmt/core.h>

#include <cctype>

#include "runtime/coordinator/correction.hpp"

namespace gabp::runtime {
namespace {

// A run that reached its target but left the true residual short is repeated while it gains this much.
constexpr double refinement_gain = 0.7;
// A run that stalled after gaining this much had only run out of digits.
constexpr double exhausted_gain = 1e-11;
constexpr double augmented_refinement_gain = 0.9999;

constexpr const char* inconsistent =
    "the matrix is singular and the system is inconsistent: no x satisfies it; check b, or use --ridge for a "
    "least-squares answer";

void fail(Report& report, Status status, std::string hint) {
  report.status = status;
  report.hint = std::move(hint);
}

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
          word_for(Preconditioner_Name(setup.preconditioner())),
          word_for(Coarsening_Name(setup.coarsening())),
          word_for(Storage_Name(setup.storage())),
          word_for(Precision_Name(setup.precision())),
          word_for(Scaling_Name(setup.scaling()))};
}

v1::Outcome run_nodes(ActiveSetup& setup, Answer& answer, const v1::Recipe& recipe, Report& report) {
  setup.send_changes();
  setup.collect_traffic(report);
  const System& system = setup.system;
  const std::int64_t before = report.iterations;
  const std::int64_t left = setup.options.max_iterations - before;
  Correction correction{{system, answer.defect, answer.x, setup.watch, report}, *setup.job, recipe};
  v1::Done done;
  try {
    done = correction.run(setup.iteration_allowance(left), setup.deployment.remote());
  } catch (...) {
    report.messages += correction.messages_so_far();
    Vector latest = correction.take_checkpoint();
    if (!latest.empty()) answer.adopt(std::move(latest), true);
    throw;
  }
  report.recipe = in_words(done.recipe());
  setup.collect_traffic(report);
  const v1::Outcome outcome = done.outcome();
  const bool cut_short = outcome == v1::OUTCOME_STOPPED || outcome == v1::OUTCOME_ITERATION_LIMIT;
  // CG's error shrinks in the energy norm at every step, even while its residual is above the first.
  const bool monotone =
      recipe.iteration() == v1::ITERATION_CG && (!system.plain() || recipe.setup().positive_diagonal());
  answer.adopt(correction.take_answer(), cut_short && monotone);
  const std::int64_t spent = report.iterations - before;
  if (recipe.iteration() == v1::ITERATION_TREE)
    setup.watch.announce(report.iterations, answer.defect.relative(), report.messages);
  setup.note_iterations(spent);
  return outcome == v1::OUTCOME_ITERATION_LIMIT && spent < left ? v1::OUTCOME_STAGNATED : outcome;
}

v1::Outcome eliminate(ActiveSetup& setup, Answer& answer, Report& report) {
  // A correction would keep whatever the guess has in a null space, or get the ridge wrong.
  const bool corrects = setup.system.plain() && answer.defect.relative() != 1 && !setup.factor->singular();
  const std::span<const double> right_side = corrects ? answer.defect.values() : answer.b;
  Vector x = std::move(setup.factor->solve({&right_side, 1}).front());
  if (corrects) std::transform(x.begin(), x.end(), answer.x.begin(), x.begin(), std::plus{});
  answer.adopt(std::move(x), false);
  describe_elimination(setup, report);
  setup.watch.announce(++report.iterations, answer.defect.relative(), report.messages);
  return v1::OUTCOME_REACHED;
}

v1::Outcome make_attempt(ActiveSetup& setup, Answer& answer, Report& report) {
  v1::Outcome outcome = v1::OUTCOME_STOPPED;
  try {
    if (setup.folding_pays()) answer.fold_changes();
    setup.with_job([&] {
      announce(setup.attempt(), report);
      setup.prepare();
      const Attempt attempt = attempt_after_edits(setup.attempt(), setup.system);
      announce(attempt, report);
      outcome = attempt.method == Method::direct ? eliminate(setup, answer, report)
                                                 : run_nodes(setup, answer, attempt.recipe, report);
    });
  } catch (const FactorTooLarge& refusal) {
    if (setup.options.method == Method::direct) throw;
    setup.factor_refusal = refusal.what();
    return v1::OUTCOME_STAGNATED;
  }
  return outcome;
}

/// Says whether to go on after an attempt that ended short.
bool move_on(ActiveSetup& setup, const Answer& answer, Report& report, v1::Outcome outcome) {
  const bool eliminated = setup.eliminating();
  const Defect& defect = answer.defect;
  if ((eliminated && setup.factor->singular() && !setup.system.least_squares() &&
       !defect.at_rounding_level()) ||
      provably_inconsistent(setup.system, answer.b, defect.target())) {
    fail(report, Status::singular, inconsistent);
    return false;
  }
  const bool last = setup.index + 1 == setup.policy().size() || eliminated;
  if (defect.at_rounding_level() && (last || setup.options.tolerance < 1e-13)) {
    fail(report, Status::stagnated,
         "the residual is as small as double precision can make it for this system; loosen --tol");
    return false;
  }
  if (!last) {
    ++setup.index;
    return true;
  }
  const std::string advice =
      setup.attempt().advice +
      (setup.factor_refusal.empty() ? "" : "; elimination was not tried: " + setup.factor_refusal);
  if (outcome == v1::OUTCOME_DIVERGED) {
    fail(report, Status::diverged, "the residual grew without bound: " + advice);
  } else if (outcome == v1::OUTCOME_ZERO_PIVOT) {
    fail(report, Status::zero_pivot, "a node met a zero pivot: " + advice);
  } else {
    fail(report, Status::stagnated, "the residual stopped shrinking: " + advice);
  }
  return false;
}

}  // namespace

void announce(const Attempt& attempt, Report& report) {
  report.method = attempt.method;
  report.choice = attempt.description + (attempt.reason.empty() ? "" : ", as " + attempt.reason);
  report.recipe = in_words(attempt.recipe);
}

void describe_elimination(ActiveSetup& setup, Report& report) {
  announce(setup.attempt(), report);
  report.rank = setup.factor->rank();
  report.factor_bytes = setup.factor->factor().bytes();
  report.recipe = in_words(setup.factor->factor().recipe());
  setup.collect_traffic(report);
}

void converge(ActiveSetup& setup, Answer& answer, Report& report) {
  const Defect& defect = answer.defect;
  std::size_t first_attempt = setup.index;
  bool warm = defect.relative() != 1;
  while (!defect.satisfied()) {
    if (const auto verdict = setup.watch.verdict()) {
      fail(report, *verdict,
           *verdict == Status::cancelled ? "the solve was interrupted"
                                         : "the time ran out; raise --time-limit");
      break;
    }
    if (report.iterations >= setup.options.max_iterations) {
      fail(report, Status::iteration_limit,
           "the iterations ran out; raise --max-iterations, or loosen --tol");
      break;
    }
    const double before = defect.distance();
    const v1::Outcome outcome = make_attempt(setup, answer, report);
    const bool shifted = setup.job && setup.job->recipe().setup().form() == v1::FORM_AUGMENTED;
    const double gain = outcome != v1::OUTCOME_REACHED ? exhausted_gain
                        : shifted                      ? augmented_refinement_gain
                                                       : refinement_gain;
    if (defect.satisfied() || defect.distance() < gain * before || outcome == v1::OUTCOME_STOPPED ||
        outcome == v1::OUTCOME_ITERATION_LIMIT)
      continue;
    if (defect.at_rounding_level() && std::exchange(warm, false)) {
      // A guess can bring a huge part in a null space, whose rounding errors no correction removes.
      answer.start(answer.b, {});
    } else if (setup.system.changed()) {
      answer.fold_changes();
      first_attempt = setup.index;
    } else if (!move_on(setup, answer, report, outcome)) {
      setup.index = 0;
      break;
    }
  }
  answer.solved = defect.satisfied();
  if (answer.solved && setup.index > first_attempt)
    report.choice += fmt::format(", after {} fell short", setup.policy()[first_attempt].description);
}

}  // namespace gabp::runtime
