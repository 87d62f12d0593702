#include "runtime/solve/attempts.hpp"

#include "runtime/accuracy/error_estimate.hpp"
#include "runtime/inverse/reporting.hpp"
#include "runtime/solve/transposed_inverse.hpp"

namespace gabp::runtime {
namespace {

void announce_progress(const Answer& answer, const Report& report) {
  answer.model().deployment.watch().announce(report.iterations, answer.defect.relative(), report.messages);
}

}  // namespace

void start_answer(Selector& selector, Answer& answer, std::span<const double> b,
                  std::span<const double> guess) {
  if (selector.folding_pays()) selector.fold_changes();
  answer.start(b, guess, selector.eliminates());
}

void with_inverse(Selector& selector, Answer& answer, Report& report,
                  const std::function<void(Inverse&)>& work) {
  selector.guard([&] {
    do {
      if (selector.folding_pays()) {
        selector.fold_changes();
        answer.reassess();
      }
      selector.prepare();
    } while (selector.folding_pays());
    selector.send_edits();
    Inverse& inverse = *selector.in_hand();
    inverse.collect_traffic(report);
    if (&answer.model() == &selector.model()) return work(inverse);
    TransposedInverse transposed{inverse, answer.model()};
    work(transposed);
  });
}

v1::Outcome make_attempt(Selector& selector, Answer& answer, Report& report, Vector passed) {
  v1::Outcome outcome = v1::OUTCOME_STOPPED;
  report.choice.clear();
  with_inverse(selector, answer, report, [&](Inverse& inverse) {
    announce(selector, report);
    if (is_regular(inverse) && accept_pass(answer, inverse, std::move(passed))) {
      count_pass(inverse, answer, report);
      outcome = v1::OUTCOME_REACHED;
      return;
    }
    outcome = answer.improve(inverse, report);
    const v1::Iteration iteration = selector.policy().attempt().recipe.iteration();
    if (iteration == v1::ITERATION_TREE || iteration == v1::ITERATION_ELIMINATION)
      announce_progress(answer, report);
  });
  return outcome;
}

void announce(Selector& selector, Report& report) {
  const Attempt& attempt = selector.attempt();
  report.method = attempt.method;
  report.rank.reset();
  report.factor_bytes = 0;
  report.choice = attempt.description;
  selector.policy().add_reason(report.choice);
  put_in_words(attempt.recipe, report.recipe);
  report.schedule = attempt.schedule;
}

void count_pass(Inverse& inverse, const Answer& answer, Report& report) {
  ++report.iterations;
  inverse.describe(report);
  inverse.collect_traffic(report);
  announce_progress(answer, report);
}

bool is_regular(Inverse& inverse) {
  const std::optional<FactorFacts> factor = inverse.factor_facts();
  return factor && factor->regular;
}

}  // namespace gabp::runtime
