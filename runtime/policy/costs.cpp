#include "runtime/policy/costs.hpp"

#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// Measured, in entries: a row's share of the vectors, and the least that keeps a further thread busy.
constexpr double row_entries = 6;
constexpr double entries_per_thread = 100'000;
// A matrix that is too small to share stays in one core's cache, where a pass is this much faster.
constexpr double speed_in_cache = 1.6;
// A round trip between the coordinator and the actors, or a sum among them.
constexpr double latency_on_threads = 1500;
constexpr double latency_on_workers = 100'000;

/// Measured: passes over the matrix by one thread and by all, and round trips.
constexpr CostModel::Step one_level_setup{7, 16, 15};
constexpr CostModel::Step mirrors_and_scaling{5, 10, 0};
constexpr CostModel::Step matching{25, 0, 0};
constexpr CostModel::Step sweep{0, 1.1, 2};
constexpr CostModel::Step sweep_and_product{0, 2, 2};
constexpr CostModel::Step tree_pass{10, 0, 2};
constexpr CostModel::Step hierarchy_setup{7, 40, 60};
constexpr CostModel::Step smoothed_setup{10, 80, 100};
constexpr CostModel::Step cycle{0, 7, 6};
constexpr CostModel::Step smoothed_cycle{0, 5, 6};
constexpr CostModel::Step saddle_point_cycle{0, 10, 12};
constexpr CostModel::Step hand_over_and_check{1, 3, 4};
// New values spare iterations this share of their set-up.
constexpr double analysed_share = 0.25;
// A probe for the error takes most of the iterations of a solve.
constexpr double with_probe = 1.7;

// Elimination, beside what its fill costs.
constexpr CostModel::Step ordering{30, 0, 5};
constexpr CostModel::Step building_cliques{10, 20, 25};
constexpr CostModel::Step assembly{4, 10, 10};
constexpr CostModel::Step substitution{0, 2, 2};
// On one thread: an operation of a dense kernel, and an entry of the factor as it is made and as it is used.
constexpr double dense_operation = 1.0 / 30;
constexpr double entry_made = 24;
constexpr double entry_used = 1.5;
// A long fit is shortened by Householder's reflections.
constexpr CostModel::Step dense_qr_overhead{8, 12, 45};
constexpr double reflections_per_unit = 3;

// No method is guessed to cost more than this many times what it takes to find out. Any less would waste
// more on finding out than it could save.
constexpr double trial_worth = 3;
// A mesh's width is a better guide to its factor, so an ordering is less likely to bring good news.
constexpr double trial_worth_on_mesh = 6;

// Guesses at the iterations for eight digits, which a run corrects after so many.
constexpr double trial_sweeps = 30;
constexpr double fewest_sweeps = 10;
constexpr double sweeps_per_fading_length = 4;
constexpr double sweeps_per_width_crossed = 4;
constexpr double sweeps_if_indefinite = 300;
constexpr double indefinite_sweeps_per_width = 50;
constexpr double cycles_on_diffusion = 15;
constexpr double cycles_with_single_mode = 30;
constexpr double cycles_without_hints = 65;  // with those that find vectors
constexpr double cycles_on_saddle_point = 30;
// Without diagonal dominance, as in structures, either kind of iteration does several times worse.
constexpr double without_dominance = 3;
constexpr double steps_of_a_fit = 30;
// Coarse levels of a graph that expands keep most of its edges.
constexpr double expansion_fill = 2;
// Its entries lie all over the vectors.
constexpr double scattered_reads = 2;

}  // namespace

CostModel::CostModel(const System& system, double tolerance, int threads, bool remote)
    : system_{&system},
      threads_{static_cast<double>(threads)},
      latency_{remote ? latency_on_workers : latency_on_threads},
      digits_{std::clamp(-std::log10(tolerance), 1.0, 16.0) / 8} {
  const auto entries = static_cast<double>(system.nonzeros());
  serial_pass_ = system.plain()
                     ? entries + row_entries * system.rows()
                     : 2 * entries + row_entries * (static_cast<double>(system.rows()) + system.columns());
  const double busy_threads = std::floor(serial_pass_ / entries_per_thread);
  pass_ = serial_pass_ / (busy_threads < 2 ? speed_in_cache : std::min(busy_threads, threads_));
}

double CostModel::cost_of(Step step) const {
  return step.serial_passes * serial_pass_ + step.passes * pass_ + step.round_trips * latency_;
}

Cost CostModel::iterating(double setup, double iteration, double iterations, double estimate) const {
  return {analysed_share * setup, (1 - analysed_share) * setup, iteration, digits_ * iterations, estimate};
}

double CostModel::handicap() const {
  const Facts& facts = system_->facts();
  return facts.mostly(facts.dominant_rows) ? 1 : without_dominance;
}

double CostModel::scatter() const {
  return system_->growth().expansion > 0 ? scattered_reads : 1;
}

// Information need go no further than it fades, nor than across the graph.
double CostModel::guessed_sweeps() const {
  const Facts& facts = system_->facts();
  const Growth& growth = system_->growth();
  const double widths = static_cast<double>(facts.rows) / growth.width;
  if (!facts.may_be_definite()) return std::max(sweeps_if_indefinite, indefinite_sweeps_per_width * widths);
  double sweeps = sweeps_per_fading_length / std::sqrt(facts.slack());
  if (growth.expansion > 0) {
    sweeps = std::min(sweeps, fewest_sweeps / std::pow(growth.expansion, 2));
  } else if (system_->residual_weights().empty()) {
    // Otherwise the rows differ in size, and weak edges may take any time to cross.
    sweeps = std::min(sweeps, sweeps_per_width_crossed * widths);
  }
  // A structure bends, which takes a sweep longer still to learn.
  if (facts.like_a_structure()) sweeps *= without_dominance;
  return handicap() * std::max(sweeps, fewest_sweeps);
}

Cost CostModel::one_level(bool fused) const {
  const Facts& facts = system_->facts();
  const double setup = cost_of(one_level_setup) +
                       (facts.nearly_symmetric ? 0 : cost_of(mirrors_and_scaling)) +
                       (facts.one_signed() ? 0 : cost_of(matching));
  const double each = scatter() * cost_of(fused ? sweep : sweep_and_product);
  // BiCGStab's iterations have two sweeps each, and gain as much more.
  const double sweeps_each = facts.nearly_symmetric ? 1 : 2;
  Cost cost = iterating(setup, sweeps_each * each, guessed_sweeps() / sweeps_each,
                        facts.damped_rows == facts.rows ? 1 : with_probe);
  // The row sums tell little, unless they show an eigenvalue near zero or beyond it.
  if (!facts.keeps_constants() && !facts.mostly(facts.overdrawn_rows)) {
    const double hope = trial_worth * (setup + trial_sweeps * each);
    cost.iterations = std::min(cost.iterations, (hope - setup) / (cost.iteration * cost.estimate));
  }
  return cost;
}

// It is always tried first, but a solver that is used again and again gains from a factor.
Cost CostModel::tree() const {
  return {.iteration = cost_of(tree_pass), .iterations = 1};
}

double CostModel::coarse_fill() const {
  const Growth& growth = system_->growth();
  return 1 + expansion_fill * (growth.expansion > 0 ? growth.expansion : growth.width / system_->rows());
}

// Aggregates help only if the slow errors are nearly constant, or if there are none.
Cost CostModel::multilevel() const {
  const Facts& facts = system_->facts();
  const bool suited = facts.keeps_constants() || facts.mostly(facts.damped_rows);
  const double fill = coarse_fill();
  return iterating(fill * cost_of(hierarchy_setup), fill * cost_of(cycle),
                   (suited ? handicap() : without_dominance) * cycles_on_diffusion,
                   facts.dominant_rows == facts.rows ? 1 : with_probe);
}

Cost CostModel::smoothed_aggregation(int modes, bool hinted) const {
  const double cycles = hinted       ? cycles_on_diffusion
                        : modes == 1 ? cycles_with_single_mode
                                     : cycles_without_hints;
  return iterating(cost_of(smoothed_setup), cost_of(smoothed_cycle), cycles, with_probe);
}

Cost CostModel::saddle_point() const {
  const double fill = coarse_fill();
  return iterating(fill * cost_of(hierarchy_setup), fill * cost_of(saddle_point_cycle),
                   cycles_on_saddle_point, with_probe);
}

Cost CostModel::normal_equations() const {
  Cost cost = iterating(cost_of(one_level_setup), 2 * cost_of(sweep), steps_of_a_fit, with_probe);
  cost.iterations = std::min<double>(cost.iterations, std::min(system_->rows(), system_->columns()));
  return cost;
}

double CostModel::check() const {
  return cost_of(hand_over_and_check);
}

// A mesh's factor takes about the cube of its width in operations. Chains and trees go with no fill, which
// leaves at most two vertices for each independent loop.
Fill CostModel::guessed_fill() const {
  const Facts& facts = system_->facts();
  const auto rows = static_cast<double>(facts.rows);
  const double ends = (facts.symmetric_pattern() ? 1 : 2) * static_cast<double>(facts.off_diagonals);
  const double core = std::clamp(ends - 2 * rows, 1.0, rows);
  const double operations =
      (facts.nearly_symmetric ? 1 : 2) * std::pow(system_->growth().width * std::sqrt(core / rows), 3);
  return {std::sqrt(operations * core), operations};
}

Cost CostModel::elimination() const {
  const Cost bare = elimination({});
  if (!system_->plain()) {
    if (!thresholds::suits_dense_qr(system_->rows(), system_->columns(), system_->nonzeros()))
      return {2 * bare.analysis + cost_of(matching), 2 * bare.load + cost_of(matching), 2 * bare.iteration,
              1};
    const double width = std::min(system_->rows(), system_->columns());
    const double reflections = width * system_->rows() * system_->columns();
    return {0, cost_of(dense_qr_overhead) + reflections / reflections_per_unit, 2 * bare.iteration, 1};
  }
  const Fill guess = guessed_fill();
  const bool mesh = system_->growth().expansion == 0 && !system_->facts().has_far_entries();
  const double hope = (mesh ? trial_worth_on_mesh : trial_worth) * scatter() * cost_of(ordering);
  const double share = (hope - bare.total()) / (elimination(guess).total() - bare.total());
  return elimination(guess.times(std::clamp(share, 0.0, 1.0)));
}

Cost CostModel::elimination(Fill fill) const {
  return {
      .analysis = cost_of(ordering) + cost_of(building_cliques),
      .load = cost_of(assembly) + (dense_operation * fill.operations + entry_made * fill.entries) / threads_,
      .iteration = cost_of(substitution) + entry_used * fill.entries / threads_,
      .iterations = 1};
}

// To give an ordering up is to risk paying for it again.
Worth CostModel::worth_of(Use use) const {
  return {use.cost + cost_of(ordering) - cost_of(building_cliques) - elimination({}).of(use),
          use.loads * dense_operation / threads_,
          (use.loads * entry_made + use.solves * entry_used) / threads_};
}

}  // namespace gabp::runtime
