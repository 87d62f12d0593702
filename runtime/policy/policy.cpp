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
  std::optional<std::size_t> kept;
  for (std::size_t k = 0; k < candidates_.size(); ++k) {
    Candidate& candidate = candidates_[k];
    const auto same = std::ranges::find_if(earlier.candidates_, [&](const Candidate& other) {
      return std::ranges::equal(candidate.route.attempts, other.route.attempts, {}, &Attempt::description,
                                &Attempt::description);
    });
    // What has broken down altogether on other values gets another chance.
    if (same == earlier.candidates_.end() || !same->open()) continue;
    candidate.missed = same->missed;
    if (!same->corrected) continue;
    candidate.route.cost = same->route.cost;
    candidate.next = same->next;
    candidate.priced = same->priced;
    candidate.proven = same->proven;
    candidate.corrected = true;
    setback_ = earlier.setback_;
    if (same->proven && &*same == &earlier.candidates_[earlier.current_]) kept = k;
  }
  kept ? take(*kept) : choose();
}

const Attempt& Policy::attempt() {
  Candidate& candidate = candidates_[current_];
  Attempt& attempt = candidate.route.attempts[candidate.next];
  // `Elimination` chooses its own parts.
  if (!eliminates() && candidate.completed <= candidate.next)
    complete_setup(*system_, resources_, attempt.recipe);
  candidate.completed = std::max(candidate.completed, candidate.next + 1);
  return attempt;
}

void Policy::add_reason(std::string& description) const {
  const Candidate& candidate = candidates_[current_];
  if (!setback_.empty()) {
    description.append(", after ").append(setback_);
  } else if (expected_ && std::isfinite(expected_->cost)) {
    description += ", as each further solve then costs less";
  } else if (*candidate.route.merit != '\0') {
    description.append(", as ").append(candidate.route.merit);
  }
}

// What iterations have wasted counts in elimination's favour, so that together they never spend much more
// than it costs.
double Policy::price_of(const Candidate& candidate) const {
  if (!candidate.open()) return HUGE_VAL;
  return candidate.direct() ? std::max(candidate.total() - wasted_, 0.0) : candidate.total();
}

double Policy::rival_price(double risk) const {
  double least = HUGE_VAL;
  for (std::size_t k = 0; k < candidates_.size(); ++k) {
    if (k != current_)
      least = std::min(least, (candidates_[k].direct() ? 1 : risk) * price_of(candidates_[k]));
  }
  return least;
}

double Policy::iteration_budget() const {
  const Candidate& candidate = candidates_[current_];
  const Cost& cost = candidate.route.cost;
  // A method that has served once keeps its place while it does about as well.
  const double budget = std::max(rival_price(risk_of_iterations) / (cost.iteration * cost.estimate),
                                 (candidate.proven ? least_excess : 1) * cost.iterations);
  if (candidate.improvable()) return std::min(budget, cycles_worth_improving);
  return std::isfinite(budget) ? budget : 0;
}

Worth Policy::factor_budget() const {
  return costs_.worth_of(expected_.value_or(Use{1, 1, rival_price(1) + wasted_}));
}

void Policy::note_iterations(std::int64_t iterations) {
  spent_ += candidates_[current_].route.cost.iteration * static_cast<double>(iterations);
}

void Policy::give_up(std::string setback) {
  Candidate& candidate = candidates_[current_];
  candidate.corrected = true;
  candidate.proven = false;
  if (!eliminates()) wasted_ += candidate.route.cost.setup() + spent_;
  setback_ = std::move(setback);
}

void Policy::note_remaining_iterations(double iterations) {
  Candidate& candidate = candidates_[current_];
  Cost& cost = candidate.route.cost;
  const Attempt& given_up = candidate.route.attempts[candidate.next];
  const double budget = iteration_budget();
  give_up(
      fmt::format("{} was on course for some {} more iterations", given_up.description, rounded(iterations)));
  if (candidate.improvable()) {
    ++candidate.next;
    cost.analysis += cycles_worth_improving * cost.iteration / 2;
    return choose();
  }
  cost.iterations = std::max(least_excess * budget, iterations);
  for (Candidate& other : candidates_) {
    if (given_up.method != Method::multilevel || other.route.attempts.front().method != Method::krylov)
      continue;
    other.route.cost.iterations = std::max(other.route.cost.iterations, sweeps_per_cycle * cost.iterations);
    other.corrected = true;
  }
  const std::size_t slow = current_;
  choose();
  paused_ = slow;
}

void Policy::note_factor(Fill fill) {
  Candidate& candidate = candidates_[current_];
  candidate.route.cost = candidate.first_cost = costs_.elimination(fill);
  candidate.priced = candidate.corrected = true;
}

void Policy::note_dear_factor(Fill fill) {
  note_factor(fill);
  if (!paused_ || !candidates_[*paused_].proven)
    setback_ = "the ordering showed that elimination would cost more";
  paused_ ? take(*paused_) : choose();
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
  give_up(candidate.route.attempts[candidate.next].description + " fell short");
  ++candidate.next;
  // What is left of the route is sturdier, and slower.
  candidate.route.cost.iterations *= least_excess;
  const bool any = std::any_of(candidates_.begin(), candidates_.end(), std::mem_fn(&Candidate::open));
  if (!any) {
    for (Candidate& each : candidates_) {
      each.next = 0;
      each.route.cost = each.first_cost;
    }
    setback_.clear();
    wasted_ = 0;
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
  if (current_ != last) give_up(why);
  take(last);
  expected_ = Use{1, 1, HUGE_VAL};
  return true;
}

bool Policy::turn_from_elimination() {
  const auto first = std::find_if(candidates_.begin(), candidates_.end(), std::mem_fn(&Candidate::open));
  if (first->direct()) return false;
  Candidate& elimination = candidates_.back();
  elimination.route.cost.analysis =
      wasted_ + second_opinion * std::max(elimination.first_cost.total(), first->first_cost.total());
  elimination.priced = true;
  give_up("elimination was unsure of the rank");
  choose();
  return true;
}

void Policy::note_solved(std::int64_t iterations) {
  Candidate& served = candidates_[current_];
  Cost& cost = served.route.cost;
  Use use{static_cast<double>(std::exchange(new_values_, false)), 1};
  use.cost = eliminates() ? cost.of(use) : use.loads * cost.load + spent_;
  for (Candidate& other : candidates_) {
    other.missed = other.missed + use;
    if (&other == &served || other.missed.cost <= other.route.cost.of(other.missed)) other.missed = {};
  }
  if (!eliminates()) cost.iterations = static_cast<double>(std::max<std::int64_t>(iterations, 1));
  served.proven = served.corrected = true;
  spent_ = wasted_ = 0;
}

// As much use again is likely to follow. If none does, this has cost at most twice what foresight would have.
void Policy::begin_solve() {
  spent_ = wasted_ = 0;
  if (!candidates_[current_].proven) return;
  Use next{static_cast<double>(new_values_), 1};
  next.cost = candidates_[current_].route.cost.of(next);
  for (std::size_t k = candidates_.size(); k-- > 0;) {
    const Candidate& other = candidates_[k];
    if (k == current_ || !other.open() || !(other.direct() || other.proven)) continue;
    Use use = other.missed + next;
    use.loads += 1 - next.loads;
    if (other.route.cost.analysis + other.route.cost.of(use) > use.cost) continue;
    setback_.clear();
    const std::size_t dearer = current_;
    take(k);
    paused_ = dearer;
    expected_ = use;
    return;
  }
}

void Policy::note_resizings(int count) {
  const double spent = count * std::max(candidates_[current_].total(), costs_.one_level(false).setup());
  if (!candidates_.back().direct() || eliminates() || spent < candidates_.back().total()) return;
  take(candidates_.size() - 1);
  expected_ = Use{1, 1, least_excess * spent};
}

Worth Policy::worth_of(double solves, std::int64_t iterations) const {
  if (eliminates()) return {};
  const Candidate& candidate = candidates_[current_];
  // A method that the user has named comes with no cost.
  Cost cost = candidate.route.cost.iteration > 0                              ? candidate.route.cost
              : candidate.route.attempts.front().method == Method::multilevel ? costs_.multilevel()
                                                                              : costs_.one_level(false);
  if (iterations > 0) cost.iterations = static_cast<double>(iterations);
  const double spent = solves * (cost.solve() + costs_.check());
  const Cost factor = candidates_.back().direct() ? candidates_.back().route.cost : costs_.elimination();
  return spent < factor.total() ? Worth{.limit = 0} : costs_.worth_of({1, 1, spent});
}

void Policy::choose() {
  const auto cheapest =
      std::ranges::min_element(candidates_, {}, [this](const Candidate& each) { return price_of(each); });
  take(cheapest - candidates_.begin());
}

void Policy::take(std::size_t candidate) {
  current_ = candidate;
  ++turn_;
  spent_ = 0;
  expected_.reset();
  paused_.reset();
}

}  // namespace gabp::runtime
