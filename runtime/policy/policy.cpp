#include "runtime/policy/policy.hpp"

#include <fmt/core.h>

#include <numeric>

#include "runtime/policy/belief_attempts.hpp"
#include "runtime/policy/setup_policy.hpp"

namespace gabp::runtime {
namespace {

// A route that passes its budget counts as at least this much dearer than its rival, so that two cannot take
// turns for long.
constexpr double least_excess = 2;
// Elimination is sure to end, while another kind of iteration may do as badly as the one in hand.
constexpr double risk_of_iterations = 2;
// One level needs at least this many times the iterations that a hierarchy does.
constexpr double sweeps_per_cycle = 3;
// What iterations may spend, beside elimination's cost, where that has given no digit.
constexpr double second_opinion = 10;
// Finding near-null vectors, and building the hierarchy again on them, costs about so many cycles.
constexpr double cycles_worth_improving = 60;
// A solve by a factor costs at most about this share of the factor.
constexpr double substitution_share = 0.04;

double rounded(double count) {
  const double unit = std::pow(10, std::floor(std::log10(std::max(count, 1.0))));
  return std::round(count / unit) * unit;
}

}  // namespace

Policy::Policy(const System& system, const Options& options, Resources resources)
    : system_{&system},
      resources_{std::move(resources)},
      costs_{system, options.tolerance,
             std::reduce(resources_.capacities.begin(), resources_.capacities.end()), resources_.remote} {
  for (Route& route : routes_for(system, options, resources_, costs_))
    candidates_.push_back({std::move(route)});
  choose();
}

void Policy::inherit(const Policy& earlier) {
  elimination_refused_ =
      earlier.elimination_refused_ && candidates_.size() > 1 && candidates_.back().direct();
  if (elimination_refused_) candidates_.pop_back();
  for (Candidate& candidate : candidates_) {
    const auto same = std::ranges::find_if(earlier.candidates_, [&](const Candidate& other) {
      return std::ranges::equal(candidate.route.attempts, other.route.attempts, {}, &Attempt::description,
                                &Attempt::description);
    });
    // What has broken down altogether on other values gets another chance.
    if (same == earlier.candidates_.end() || !same->open() || !same->corrected) continue;
    candidate.route.cost = same->route.cost;
    candidate.next = same->next;
    candidate.priced = same->priced;
    candidate.corrected = true;
    setback_ = earlier.setback_;
  }
  choose();
}

const Attempt& Policy::attempt() {
  Candidate& candidate = candidates_[current_];
  Attempt& attempt = candidate.route.attempts[candidate.next];
  if (candidate.completed <= candidate.next) complete_setup(*system_, resources_, attempt.recipe);
  candidate.completed = std::max(candidate.completed, candidate.next + 1);
  return attempt;
}

void Policy::add_reason(std::string& description) const {
  const Candidate& candidate = candidates_[current_];
  if (!setback_.empty()) {
    description.append(", after ").append(setback_);
  } else if (candidate.direct() && elimination_credit_ > 0 && std::isfinite(elimination_credit_)) {
    description += ", as each further solve then costs less";
  } else if (*candidate.route.merit != '\0') {
    description.append(", as ").append(candidate.route.merit);
  }
}

double Policy::rival_cost() const {
  double least = HUGE_VAL;
  for (std::size_t k = 0; k < candidates_.size(); ++k) {
    const Candidate& rival = candidates_[k];
    if (k != current_ && rival.open())
      least = std::min(least, (rival.direct() ? 1 : risk_of_iterations) * rival.total());
  }
  return least;
}

double Policy::iteration_budget() const {
  const Cost& cost = candidates_[current_].route.cost;
  // A method that has served once keeps its place while it does about as well.
  const double budget = std::max(rival_cost(), least_excess * last_solve_) / (cost.iteration * cost.estimate);
  if (candidates_[current_].improvable())
    return std::min(std::max(budget, cost.iterations), cycles_worth_improving);
  return std::isfinite(budget) ? std::max(budget, cost.iterations) : 0;
}

// The ordering has been paid for by the time that this is asked.
double Policy::operation_budget() const {
  if (candidates_[current_].priced) return HUGE_VAL;
  return costs_.operations_for(std::max(rival_cost(), elimination_credit_) - costs_.elimination(0).setup / 2);
}

void Policy::note_remaining_iterations(double iterations) {
  Candidate& candidate = candidates_[current_];
  candidate.corrected = true;
  Cost& cost = candidate.route.cost;
  const Attempt& given_up = candidate.route.attempts[candidate.next];
  setback_ =
      fmt::format("{} was on course for some {} more iterations", given_up.description, rounded(iterations));
  if (candidate.improvable()) {
    ++candidate.next;
    cost.setup += cycles_worth_improving * cost.iteration / 2;
    return choose();
  }
  cost.iterations = std::max(least_excess * iteration_budget(), iterations);
  for (Candidate& other : candidates_) {
    if (given_up.method != Method::multilevel || other.route.attempts.front().method != Method::krylov)
      continue;
    other.route.cost.iterations = std::max(other.route.cost.iterations, sweeps_per_cycle * cost.iterations);
    other.corrected = true;
  }
  choose();
}

void Policy::note_operations(double operations) {
  Candidate& candidate = candidates_[current_];
  candidate.route.cost = candidate.first_cost = costs_.elimination(operations);
  candidate.priced = candidate.corrected = true;
  elimination_credit_ = 0;
  setback_ = "the ordering showed that elimination would cost more";
  choose();
}

void Policy::refuse_elimination() {
  candidates_.pop_back();
  elimination_refused_ = true;
  setback_ = "elimination proved too large";
  if (std::none_of(candidates_.begin(), candidates_.end(), std::mem_fn(&Candidate::open)))
    --candidates_[last_dropped_].next;
  choose();
}

bool Policy::drop_attempt() {
  Candidate& candidate = candidates_[last_dropped_ = current_];
  setback_ = candidate.route.attempts[candidate.next].description + " fell short";
  ++candidate.next;
  candidate.corrected = true;
  // What is left of the route is sturdier, and slower.
  candidate.route.cost.iterations *= least_excess;
  const bool any = std::any_of(candidates_.begin(), candidates_.end(), std::mem_fn(&Candidate::open));
  if (!any) {
    for (Candidate& each : candidates_) {
      each.next = 0;
      each.route.cost = each.first_cost;
    }
    setback_.clear();
  }
  choose();
  return any;
}

bool Policy::extend_patience() {
  Candidate& candidate = candidates_[current_];
  Attempt& stalled = candidate.route.attempts[candidate.next];
  if (!guaranteed_window_) guaranteed_window_ = guaranteed_window(stalled, *system_);
  return guaranteed() && lengthen_window(stalled, *guaranteed_window_);
}

bool Policy::turn_to_elimination(const char* why) {
  const std::size_t last = candidates_.size() - 1;
  if (!candidates_[last].direct()) return false;
  if (current_ != last) setback_ = why;
  elimination_credit_ = HUGE_VAL;
  take(last);
  return true;
}

bool Policy::turn_from_elimination() {
  const auto first = std::find_if(candidates_.begin(), candidates_.end(), std::mem_fn(&Candidate::open));
  if (first->direct()) return false;
  Candidate& elimination = candidates_.back();
  elimination.route.cost.setup =
      second_opinion * std::max(elimination.first_cost.setup, first->first_cost.total());
  elimination.priced = true;
  setback_ = "elimination was unsure of the rank";
  choose();
  return true;
}

void Policy::note_solved(std::int64_t iterations) {
  const double spent = candidates_[current_].route.cost.iteration * static_cast<double>(iterations);
  if (last_solve_ > 0) further_solves_ += spent;
  last_solve_ = std::max(last_solve_, spent);
}

// Once further solves have cost as much as a factor would have, as many again are likely to follow.
void Policy::begin_solve() {
  const Candidate& last = candidates_.back();
  if (!last.direct() || &last == &candidates_[current_] || further_solves_ < last.total() ||
      last_solve_ < least_excess * substitution_share * last.total())
    return;
  setback_.clear();
  elimination_credit_ = last_solve_ / (least_excess * substitution_share);
  take(candidates_.size() - 1);
}

void Policy::note_resizings(int count) {
  const double spent = count * std::max(candidates_[current_].total(), costs_.one_level(false).setup);
  if (!candidates_.back().direct() || eliminates() || spent < candidates_.back().total()) return;
  elimination_credit_ = least_excess * spent;
  take(candidates_.size() - 1);
}

double Policy::operations_worth(double solves, std::int64_t iterations) const {
  const Candidate& candidate = candidates_[current_];
  // A method that the user has named comes with no cost.
  Cost cost = candidate.route.cost.iteration > 0                              ? candidate.route.cost
              : candidate.route.attempts.front().method == Method::multilevel ? costs_.multilevel()
                                                                              : costs_.one_level(false);
  if (iterations > 0) cost.iterations = static_cast<double>(iterations);
  const double spent = solves * (cost.iterations * cost.iteration + costs_.check());
  const Cost factor = candidates_.back().direct() ? candidates_.back().route.cost : costs_.elimination();
  return spent < factor.total() ? 0 : costs_.operations_for(spent);
}

void Policy::choose() {
  const auto price = [](const Candidate& each) { return each.open() ? each.total() : HUGE_VAL; };
  const auto cheapest = std::ranges::min_element(candidates_, {}, price);
  take(cheapest - candidates_.begin());
}

void Policy::take(std::size_t candidate) {
  current_ = candidate;
  ++turn_;
}

}  // namespace gabp::runtime
