#include "runtime/solve/convergence.hpp"

#include "runtime/accuracy/error_estimate.hpp"
#include "runtime/accuracy/lagging_blocks.hpp"
#include "runtime/accuracy/warning.hpp"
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

/// Takes one answer through the policy's attempts, until it converges or none is left. Each step returns
/// whether another is to follow.
class Convergence {
 public:
  Convergence(Selector& selector, Answer& answer, Report& report)
      : selector_{selector}, answer_{answer}, report_{report} {}

  void run() {
    answer_.solved = false;
    while (answer_.passes() ? reduce_error() : reduce_residual()) {
    }
    if (!answer_.error && estimable() && defect_.judged()) answer_.error = known_error(answer_);
    if (answer_.solved) report_.warning = warning_about(answer_);
  }

 private:
  [[nodiscard]] bool automatic() const { return options_.method == Method::automatic; }
  [[nodiscard]] bool direct() const { return selector_.eliminates(); }
  [[nodiscard]] const Job* job() const { return selector_.iterations().job(); }
  [[nodiscard]] bool estimable() const { return estimates_errors(options_.method, system_); }

  bool fail(Status status, std::string hint) {
    report_.status = status;
    report_.hint = std::move(hint);
    return false;
  }

  /// Elimination solves each block by itself, and a local update must not look at all of x.
  bool mend_blocks() {
    if (blocks_done_ || answer_.eliminated || report_.variables_woken < system_.columns()) return false;
    answer_.lagging = has_lagging_blocks(answer_);
    if (!answer_.lagging || watch_.verdict() || report_.iterations >= options_.max_iterations) return false;
    std::optional<BlockGain> gain;
    if (!direct()) {
      with_inverse(selector_, answer_, report_, [&](Inverse& inverse) {
        if (!direct()) gain = correct_lagging_blocks(answer_, inverse, report_);
      });
      blocks_done_ = gain == BlockGain::enough;
      if (gain != BlockGain::none) return true;
      if (!automatic() || !selector_.policy().turn_to_elimination("iterations could not solve every block"))
        return false;
    }
    make_attempt(selector_, answer_, report_);
    return true;
  }

  bool succeed() {
    if (!defect_.consistent()) return fail(Status::singular, inconsistent);
    if (mend_blocks()) return true;
    answer_.solved = true;
    if (!answer_.eliminated) answer_.note_singular(conditioning_.singular());
    if (report_.choice.empty()) selector_.guard([&] { announce(selector_, report_); });
    if (const Inverse* inverse = selector_.in_hand(); inverse != nullptr && report_.iterations > 0)
      selector_.policy().note_solved(inverse->usual_iterations());
    if (answer_.refined) report_.choice += refined;
    return false;
  }

  bool has_time() { return !note_stop(watch_, defect_, report_); }

  bool has_budget() {
    return has_time() &&
           (report_.iterations < options_.max_iterations ||
            fail(Status::iteration_limit, "the iterations ran out; raise --max-iterations, or loosen --tol" +
                                              why_not_eliminated() + how_to_speed_up()));
  }

  /// Refines once for each attempt, however often a lost worker cuts that short. Says whether it ran.
  bool refine_once(double goal) {
    if (direct() || refined_turn_ == selector_.policy().turn()) return false;
    with_inverse(selector_, answer_, report_, [&](Inverse& inverse) {
      announce(selector_, report_);
      report_.variables_woken = system_.columns();
      if (!direct()) refine_by_iterations(answer_, inverse, report_, goal);
      refined_turn_ = selector_.policy().turn();
    });
    return true;
  }

  /// Iterations can find the least norm where elimination cannot tell the null pivots from the others.
  bool seek_second_opinion() {
    if (!answer_.eliminated || !selector_.factored() ||
        !selector_.elimination().wants_second_opinion(answer_.error.value_or(1)) ||
        std::exchange(sought_second_opinion_, true) || !selector_.policy().turn_from_elimination())
      return false;
    start_answer(selector_, answer_, answer_.given_b, {});
    return true;
  }

  bool reduce_residual() {
    if (!has_budget()) return false;
    report_.variables_woken = system_.columns();
    const double before = defect_.distance();
    const v1::Outcome outcome = make_attempt(selector_, answer_, report_);
    const bool shifted = job() != nullptr && job()->recipe().setup().form() == v1::FORM_AUGMENTED;
    const bool stalled = passes_beliefs(options_.method) && !answer_.passes() &&
                         (outcome == v1::OUTCOME_STAGNATED || outcome == v1::OUTCOME_DIVERGED);
    if (stalled && !defect_.at_rounding_level() && !system_.changed() && selector_.policy().extend_patience())
      return true;
    // With all that patience, only rounding in the messages can stall such a run. A further run, for the far
    // smaller residual that is left, has far smaller rounding errors.
    const bool finished = outcome == v1::OUTCOME_REACHED || (stalled && selector_.policy().guaranteed());
    const double gain = !finished ? exhausted_gain : shifted ? augmented_refinement_gain : refinement_gain;
    const bool gained = defect_.distance() < gain * before && !answer_.eliminated;
    if (answer_.passes() || gained || outcome == v1::OUTCOME_STOPPED ||
        outcome == v1::OUTCOME_ITERATION_LIMIT || outcome == v1::OUTCOME_OVER_BUDGET)
      return true;
    if (defect_.noisy() && !direct()) {
      if (estimable()) refine_once(std::max(defect_.tolerance(), finest_goal));
      if (answer_.passes() || watch_.verdict() || job() == nullptr) return true;
      if (defect_.at_rounding_level() && std::exchange(warm_, false)) {
        // A guess can bring a huge part in a null space, whose rounding errors no correction removes.
        start_answer(selector_, answer_, answer_.given_b, {});
        return true;
      }
    }
    if (system_.changed() || selector_.iterations().stale()) return fold_changes();
    if (seek_second_opinion()) return true;
    return move_on(outcome);
  }

  bool fold_changes() {
    selector_.fold_changes();
    answer_.reassess();
    refined_turn_ = 0;
    return true;
  }

  /// After an attempt whose residual ended short.
  bool move_on(v1::Outcome outcome) {
    const bool eliminated = selector_.factored();
    const std::string advice = selector_.attempt().advice + why_not_eliminated();
    const bool rounding = defect_.at_rounding_level();
    const bool last =
        eliminated || (rounding && defect_.tolerance() < 1e-13) || !selector_.policy().drop_attempt();
    if (!last) return true;
    if (!defect_.consistent()) return fail(Status::singular, inconsistent);
    if (eliminated && selector_.elimination().singular() && !system_.least_squares() && !rounding) {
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
    return selector_.factor_refusal().empty() ? ""
                                              : "; elimination was not tried: " + selector_.factor_refusal();
  }

  [[nodiscard]] const char* how_to_speed_up() const {
    const bool loadable = options_.method == Method::gabp && system_.plain() && !options_.loading;
    return loadable ? "; if A is definite, --loading auto may need far fewer" : "";
  }

  /// A fit's coefficients have units of their own, so the usual one should be as good as the largest.
  [[nodiscard]] double wanted_error() const {
    const double usual = answer_.unremarkable_error();
    if (!system_.least_squares() || defect_.largest_value() == 0) return usual;
    Vector sizes(answer_.x.size());
    std::transform(answer_.x.begin(), answer_.x.end(), sizes.begin(),
                   [](double value) { return std::abs(value); });
    const auto median = sizes.begin() + std::ssize(sizes) / 2;
    std::nth_element(sizes.begin(), median, sizes.end());
    return std::min(usual, std::max(usual * *median / defect_.largest_value(), finest_goal));
  }

  bool estimate() {
    // The paper's methods are slow, and so a bound is better than another solve.
    const double goal = passes_beliefs(options_.method) && std::isfinite(defect_.error_bound())
                            ? 1
                            : answer_.unremarkable_error();
    const double known = known_error(answer_);
    if (known <= goal || watch_.verdict()) {
      answer_.error = known;
    } else {
      with_inverse(selector_, answer_, report_,
                   [&](Inverse& inverse) { estimate_error(answer_, inverse, goal); });
    }
    return true;
  }

  /// A free run may solve the user's b and yet fail on the probe's, which the serial schedule then gets.
  bool probe_serially() {
    if (*answer_.error < 1 || job() == nullptr || !nodes::runs_free(selector_.attempt().recipe) ||
        watch_.verdict() || selector_.policy().guaranteed() || !conditioning_.measured() ||
        std::isfinite(conditioning_.sensitivity(system_)))
      return false;
    selector_.policy().drop_attempt();
    conditioning_.note_unmeasured();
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
    if (acceptable && (watch_.verdict() || report_.iterations >= options_.max_iterations)) return succeed();
    if (!has_budget()) return false;
    if (refine_once(wanted)) return true;
    if (acceptable && !direct()) return succeed();
    return eliminate();
  }

  /// For an x whose residual passes, but whose error iterations cannot bring down.
  bool eliminate() {
    if (!direct() && !selector_.policy().turn_to_elimination("iterations could not bring the error down")) {
      return fail(Status::stagnated,
                  "the residual is small, but iterations cannot show that the error of x is too" +
                      why_not_eliminated());
    }
    report_.variables_woken = system_.columns();
    make_attempt(selector_, answer_, report_);
    return true;
  }

  Selector& selector_;
  Answer& answer_;
  Report& report_;
  const Defect& defect_ = answer_.defect;
  const Options& options_ = answer_.model().options();
  const Watch& watch_ = answer_.model().deployment.watch();
  const System& system_ = answer_.model().system;
  Conditioning& conditioning_ = answer_.model().conditioning;
  int refined_turn_ = 0;
  bool sought_second_opinion_ = false;
  bool blocks_done_ = false;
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

void converge(Selector& selector, Answer& answer, Report& report) {
  Convergence{selector, answer, report}.run();
}

}  // namespace gabp::runtime
