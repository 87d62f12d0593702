#include "runtime/policy/costs.hpp"

#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// Measured, in entries: a row's share of the vectors, and the least that keeps a further thread busy.
constexpr double row_entries = 6;
constexpr double entries_per_thread = 100'000;
// A round trip between the coordinator and the actors, or a sum among them.
constexpr double latency_on_threads = 1500;
constexpr double latency_on_workers = 100'000;

/// Measured: passes over the matrix by one thread and by all, and round trips.
constexpr CostModel::Step one_level_setup{10, 16, 15};
constexpr CostModel::Step sweep{0, 1, 2};
constexpr CostModel::Step sweep_and_product{0, 1.8, 2};
constexpr CostModel::Step tree_pass{10, 0, 2};
constexpr CostModel::Step hierarchy_setup{10, 60, 60};
constexpr CostModel::Step single_mode_setup{10, 60, 100};
constexpr CostModel::Step smoothed_setup{10, 100, 100};
constexpr CostModel::Step cycle{0, 6, 6};
constexpr CostModel::Step smoothed_cycle{0, 3.5, 6};
constexpr CostModel::Step saddle_point_cycle{0, 9, 12};
constexpr CostModel::Step hand_over_and_check{1, 3, 4};
// Scaling, ordering, assembly and the solves.
constexpr CostModel::Step elimination_overhead{65, 50, 45};
constexpr double operations_per_unit = 20;
// The same for a long fit that is shortened by Householder's reflections.
constexpr CostModel::Step dense_qr_overhead{8, 12, 45};
constexpr double reflections_per_unit = 3;
// A probe for the error takes most of the iterations of a solve.
constexpr double with_probe = 1.7;

// A mesh's factor takes about so many operations for the cube of its width.
constexpr double operations_per_cubed_width = 0.2;
// Writing an entry of it, and reading it in the solves.
constexpr double factor_entry = 10;
// Other graphs can fill far less than their width suggests, and the ordering is worth its price long before.
constexpr double most_guessed_fill = 3;
// A mesh's does not fall below this share of the guess.
constexpr double least_share_of_guess = 0.125;

// Guesses at the iterations for eight digits, which a run soon corrects.
constexpr double fewest_sweeps = 10;
constexpr double sweeps_per_fading_length = 4;
constexpr double sweeps_per_width_crossed = 4;
constexpr double sweeps_if_indefinite = 300;
constexpr double indefinite_sweeps_per_width = 50;
constexpr double cycles_on_diffusion = 10;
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
  pass_ = serial_pass_ / std::clamp(std::floor(serial_pass_ / entries_per_thread), 1.0, threads_);
}

double CostModel::cost_of(Step step) const {
  return step.serial_passes * serial_pass_ + step.passes * pass_ + step.round_trips * latency_;
}

double CostModel::handicap() const {
  const Facts& facts = system_->facts();
  return facts.mostly(facts.dominant_rows) ? 1 : without_dominance;
}

Cost CostModel::one_level(bool fused) const {
  const Facts& facts = system_->facts();
  const Growth& growth = system_->growth();
  const double widths = static_cast<double>(facts.rows) / growth.width;
  // Information need go no further than it fades, nor than across the graph.
  double sweeps = std::min(sweeps_per_fading_length / std::sqrt(facts.slack()),
                           growth.expansion > 0 ? fewest_sweeps / std::pow(growth.expansion, 2)
                                                : sweeps_per_width_crossed * widths);
  // A structure bends, which takes a sweep longer still to learn.
  if (facts.like_a_structure()) sweeps *= without_dominance;
  sweeps = facts.may_be_definite() ? handicap() * std::max(sweeps, fewest_sweeps)
                                   : std::max(sweeps_if_indefinite, indefinite_sweeps_per_width * widths);
  const double scatter = growth.expansion > 0 ? scattered_reads : 1;
  // BiCGStab's iterations have two sweeps each, and gain as much more.
  const double sweeps_each = facts.nearly_symmetric ? 1 : 2;
  return {cost_of(one_level_setup), sweeps_each * scatter * cost_of(fused ? sweep : sweep_and_product),
          digits_ * sweeps / sweeps_each, facts.damped_rows == facts.rows ? 1 : with_probe};
}

// It is always tried first, but a solver that is used again and again gains from a factor.
Cost CostModel::tree() const {
  return {0, cost_of(tree_pass)};
}

Cost CostModel::multilevel() const {
  const Facts& facts = system_->facts();
  const double fill = 1 + expansion_fill * system_->growth().expansion;
  return {fill * cost_of(hierarchy_setup), fill * cost_of(cycle), digits_ * handicap() * cycles_on_diffusion,
          facts.dominant_rows == facts.rows ? 1 : with_probe};
}

Cost CostModel::smoothed_aggregation(int modes, bool hinted) const {
  const double cycles = hinted       ? cycles_on_diffusion
                        : modes == 1 ? cycles_with_single_mode
                                     : cycles_without_hints;
  return {cost_of(modes == 1 ? single_mode_setup : smoothed_setup), cost_of(smoothed_cycle), digits_ * cycles,
          with_probe};
}

Cost CostModel::saddle_point() const {
  const double fill = 1 + expansion_fill * system_->growth().expansion;
  return {fill * cost_of(hierarchy_setup), fill * cost_of(saddle_point_cycle),
          digits_ * cycles_on_saddle_point, with_probe};
}

Cost CostModel::normal_equations() const {
  return {cost_of(one_level_setup), 2 * cost_of(sweep),
          std::min<double>(digits_ * steps_of_a_fit, std::min(system_->rows(), system_->columns())),
          with_probe};
}

double CostModel::check() const {
  return cost_of(hand_over_and_check);
}

Cost CostModel::elimination() const {
  const double overhead = cost_of(elimination_overhead);
  if (!system_->plain()) {
    if (!thresholds::suits_dense_qr(system_->rows(), system_->columns(), system_->nonzeros()))
      return {2 * overhead};
    const double width = std::min(system_->rows(), system_->columns());
    return {cost_of(dense_qr_overhead) + width * system_->rows() * system_->columns() / reflections_per_unit};
  }
  const double operations = (system_->facts().nearly_symmetric ? 1 : 2) * operations_per_cubed_width *
                            std::pow(system_->growth().width, 3);
  const double entries = std::sqrt(operations * static_cast<double>(system_->facts().rows));
  const double guess = elimination(operations).setup + factor_entry * entries;
  const double least = system_->growth().expansion > 0 ? 0 : least_share_of_guess * guess;
  return {std::min(guess, std::max(most_guessed_fill * overhead, least))};
}

Cost CostModel::elimination(double operations) const {
  return {cost_of(elimination_overhead) + operations / (operations_per_unit * threads_)};
}

double CostModel::operations_for(double cost) const {
  return cost * operations_per_unit * threads_;
}

}  // namespace gabp::runtime
