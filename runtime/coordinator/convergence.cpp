#include "runtime/coordinator/convergence.hpp"

#include "runtime/accuracy/error_estimate.hpp"
#include "runtime/accuracy/warning.hpp"
#include "runtime/coordinator/attempts.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp::runtime {
namespace {

// A run that reached its target but left the true residual short is repeated while it gains this much.
constexpr double refinement_gain = 0.7;
// A run that stalled after gaining this much had only run out of digits.
constexpr double exhausted_gain = 1e-11;
constexpr double augmented_refinement_gain = 0.9999;
constexpr double finest_goal = 1e-14;

constexpr const char* inconsistent =
    "the matrix is singular and the system is inconsistent: no x satisfies it, and this one is a "
    "least-squares estimate; check b";
constexpr const char* refined =
    "; rounding keeps the residual above the tolerance, but refinement in twice the precision shows x to be "
    "within it";

/// The way of one answer through the attempts. Each step says whether there is another.
class Course {
 public:
  Course(ActiveSetup& setup, Answer& answer, Report& report)
      : setup_{setup}, answer_{answer}, report_{report} {}

  void run() {
    answer_.solved = false;
    while (answer_.passes() ? reduce_error() : reduce_residual()) {
    }
    if (!answer_.error && estimable() && defect_.judged()) answer_.error = known_error(setup_, answer_);
    if (answer_.solved) report_.warning = warning_about(answer_, setup_);
  }

 private:
  [[nodiscard]] bool automatic() const { return setup_.options.method == Method::automatic; }
  [[nodiscard]] bool direct() const { return setup_.planned() && setup_.attempt().method == Method::direct; }
  [[nodiscard]] bool estimable() const { return estimates_errors(setup_.options.method, setup_.system); }

  bool fail(Status status, std::string hint) {
    report_.status = status;
    report_.hint = std::move(hint);
    return false;
  }

  bool succeed() {
    if (!defect_.consistent()) return fail(Status::singular, inconsistent);
    answer_.solved = true;
    if (!answer_.eliminated) answer_.note_singular(setup_.conditioning.singular());
    if (report_.choice.empty()) setup_.with_job([&] { announce(setup_, report_); });
    if (setup_.job && !answer_.eliminated)
      setup_.policy().note_solved(std::min(report_.iterations, setup_.usual_iterations()));
    if (answer_.refined) report_.choice += refined;
    return false;
  }

  bool has_time() { return !note_stop(setup_.watch, defect_, report_); }

  bool has_budget() {
    return has_time() &&
           (report_.iterations < setup_.options.max_iterations ||
            fail(Status::iteration_limit, "the iterations ran out; raise --max-iterations, or loosen --tol" +
                                              why_not_eliminated() + how_to_speed_up()));
  }

  /// Refines once for each attempt, however often a lost worker cuts that short. Says whether it ran.
  bool refine_once(double goal) {
    if (direct() || refined_turn_ == setup_.policy().turn()) return false;
    with_attempt(setup_, answer_, report_, [&] {
      announce(setup_, report_);
      report_.variables_woken = setup_.system.columns();
      if (!direct()) refine(setup_, answer_, report_, goal);
      refined_turn_ = setup_.policy().turn();
    });
    return true;
  }

  /// Iterations can find the least norm where elimination cannot tell the null pivots from the others.
  bool seek_second_opinion() {
    if (!answer_.eliminated || answer_.error.value_or(1) < 1 || !setup_.eliminating() ||
        !setup_.factor->singular() || std::exchange(sought_second_opinion_, true) ||
        !setup_.policy().turn_from_elimination())
      return false;
    answer_.start(answer_.given_b, {});
    return true;
  }

  bool reduce_residual() {
    if (!has_budget()) return false;
    report_.variables_woken = setup_.system.columns();
    const double before = defect_.distance();
    const v1::Outcome outcome = make_attempt(setup_, answer_, report_);
    const bool shifted = setup_.job && setup_.job->recipe().setup().form() == v1::FORM_AUGMENTED;
    const bool stalled = passes_beliefs(setup_.options.method) && !answer_.passes() &&
                         (outcome == v1::OUTCOME_STAGNATED || outcome == v1::OUTCOME_DIVERGED);
    if (stalled && !defect_.at_rounding_level() && !setup_.system.changed() &&
        setup_.policy().extend_patience())
      return true;
    // With all that patience, only rounding in the messages can stall such a run. A further run, for the far
    // smaller residual that is left, has far smaller rounding errors.
    const bool finished = outcome == v1::OUTCOME_REACHED || (stalled && setup_.policy().guaranteed());
    const double gain = !finished ? exhausted_gain : shifted ? augmented_refinement_gain : refinement_gain;
    const bool gained = defect_.distance() < gain * before && !answer_.eliminated;
    if (answer_.passes() || gained || outcome == v1::OUTCOME_STOPPED ||
        outcome == v1::OUTCOME_ITERATION_LIMIT || outcome == v1::OUTCOME_OVER_BUDGET)
      return true;
    if (defect_.noisy() && !direct()) {
      if (estimable()) refine_once(std::max(defect_.tolerance(), finest_goal));
      if (answer_.passes() || setup_.watch.verdict() || !setup_.job) return true;
      if (defect_.at_rounding_level() && std::exchange(warm_, false)) {
        // A guess can bring a huge part in a null space, whose rounding errors no correction removes.
        answer_.start(answer_.given_b, {});
        return true;
      }
    }
    if (setup_.system.changed()) return fold_changes();
    if (seek_second_opinion()) return true;
    return move_on(outcome);
  }

  bool fold_changes() {
    answer_.fold_changes();
    refined_turn_ = 0;
    return true;
  }

  /// After an attempt whose residual ended short.
  bool move_on(v1::Outcome outcome) {
    const bool eliminated = setup_.eliminating();
    const std::string advice = setup_.attempt().advice + why_not_eliminated();
    const bool rounding = defect_.at_rounding_level();
    const bool last =
        eliminated || (rounding && defect_.tolerance() < 1e-13) || !setup_.policy().drop_attempt();
    if (!last) return true;
    if (!defect_.consistent()) return fail(Status::singular, inconsistent);
    if (eliminated && setup_.factor->singular() && !setup_.system.least_squares() && !rounding) {
      return fail(Status::singular,
                  answer_.error.value_or(1) < 1
                      ? inconsistent
                      : "the matrix is singular as far as double precision can tell, and no x "
                        "was found that satisfies the system; try --ridge");
    }
    if (rounding) {
      return fail(Status::stagnated,
                  "the residual is as small as double precision can make it for this system; loosen --tol");
    }
    if (outcome == v1::OUTCOME_DIVERGED)
      return fail(Status::diverged, "the residual grew without bound: " + advice);
    if (outcome == v1::OUTCOME_ZERO_PIVOT)
      return fail(Status::zero_pivot, "a node met a zero pivot: " + advice);
    return fail(Status::stagnated, "the residual stopped shrinking: " + advice);
  }

  [[nodiscard]] std::string why_not_eliminated() const {
    return setup_.factor_refusal.empty() ? "" : "; elimination was not tried: " + setup_.factor_refusal;
  }

  [[nodiscard]] const char* how_to_speed_up() const {
    const Options& options = setup_.options;
    const bool loadable = options.method == Method::gabp && setup_.system.plain() && !options.loading;
    return loadable ? "; if A is definite, --loading auto may need far fewer" : "";
  }

  /// A fit's coefficients have units of their own, so the usual one should be as good as the largest.
  [[nodiscard]] double wanted_error() const {
    const double usual = answer_.unremarkable_error();
    if (!setup_.system.least_squares() || defect_.largest_value() == 0) return usual;
    Vector sizes(answer_.x.size());
    std::transform(answer_.x.begin(), answer_.x.end(), sizes.begin(),
                   [](double value) { return std::abs(value); });
    const auto median = sizes.begin() + std::ssize(sizes) / 2;
    std::nth_element(sizes.begin(), median, sizes.end());
    return std::min(usual, std::max(usual * *median / defect_.largest_value(), finest_goal));
  }

  bool estimate() {
    // The paper's methods are slow, and so a bound is better than another solve.
    const double goal = passes_beliefs(setup_.options.method) && std::isfinite(defect_.error_bound())
                            ? 1
                            : answer_.unremarkable_error();
    const double known = known_error(setup_, answer_);
    if (known <= goal || setup_.watch.verdict()) {
      answer_.error = known;
    } else {
      with_attempt(setup_, answer_, report_, [&] { estimate_error(setup_, answer_, goal); });
    }
    return true;
  }

  /// A free run may solve the user's b and yet fail on the probe's, which the serial schedule then gets.
  bool probe_serially() {
    if (*answer_.error < 1 || !setup_.job || !nodes::runs_free(setup_.attempt().recipe) ||
        setup_.watch.verdict() || setup_.policy().guaranteed() || !setup_.conditioning.measured() ||
        std::isfinite(setup_.conditioning.sensitivity(setup_.system)))
      return false;
    setup_.policy().drop_attempt();
    setup_.conditioning.note_unmeasured();
    answer_.error.reset();
    return true;
  }

  bool reduce_error() {
    if (!estimable()) return succeed();
    if (!answer_.error) return estimate();
    if (seek_second_opinion() || probe_serially()) return true;
    if (answer_.eliminated || !(automatic() || direct())) return succeed();
    const double wanted = wanted_error();
    if (*answer_.error <= wanted) return succeed();
    const bool acceptable = *answer_.error <= answer_.acceptable_error();
    if (acceptable && (setup_.watch.verdict() || report_.iterations >= setup_.options.max_iterations))
      return succeed();
    if (!has_budget()) return false;
    if (refine_once(wanted)) return true;
    if (acceptable && !direct()) return succeed();
    return eliminate();
  }

  /// For an x whose residual passes, but whose error iterations cannot bring down.
  bool eliminate() {
    if (!direct() && !setup_.policy().turn_to_elimination("iterations could not bring the error down")) {
      return fail(Status::stagnated,
                  "the residual is small, but iterations cannot show that the error of x is too" +
                      why_not_eliminated());
    }
    report_.variables_woken = setup_.system.columns();
    make_attempt(setup_, answer_, report_);
    return true;
  }

  ActiveSetup& setup_;
  Answer& answer_;
  Report& report_;
  const Defect& defect_ = answer_.defect;
  int refined_turn_ = 0;
  bool sought_second_opinion_ = false;
  bool warm_ = defect_.relative() != 1;
};

}  // namespace

bool note_stop(const Watch& watch, const Defect& defect, Report& report) {
  const auto verdict = watch.verdict();
  if (!verdict) return false;
  report.status = *verdict;
  report.hint =
      *verdict == Status::cancelled ? "the solve was interrupted" : "the time ran out; raise --time-limit";
  if (!defect.judged())
    report.hint += "; a worker did not answer, so the residual is that of an earlier estimate";
  return true;
}

void converge(ActiveSetup& setup, Answer& answer, Report& report) {
  Course{setup, answer, report}.run();
}

}  // namespace gabp::runtime
