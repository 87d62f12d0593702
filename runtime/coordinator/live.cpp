#include "runtime/coordinator/live.hpp"

#include <fmt/core.h>

#include "nodes/support/small_solve.hpp"
#include "nodes/support/sorted.hpp"
#include "runtime/iterative/message_trace.hpp"
#include "runtime/solve/convergence.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// A row sleeps below this share of an even split of the tolerance, so that updates can go on forever.
constexpr double sleeping_share = 0.5;
// While the last answer has tolerance to spare, it sleeps below this share of that.
constexpr double spare_share = 1.0 / 200;
// Means stop on their way down the junction tree where they would mend less than this share of such a split.
constexpr double unpropagated_share = 1e-4;
// More new variables than this are found sooner through the factor.
constexpr Index most_placed = 64;
constexpr int local_rounds = 3;
constexpr double tightening_per_round = 0.25;
// Relaxations that an actor may spend: so many for each of its rows, and in all about one sweep's worth.
constexpr std::int64_t relaxations_per_row = 400;
constexpr std::int64_t least_budget = 400'000;
// A change that wakes 1/this of the rows, and more than a few, is global.
constexpr Index local_share = 3;
constexpr Index least_reach = 64;
// Once 1/this of the means have moved, the whole residual is found sooner than their neighbours are.
constexpr Index widespread_share = 16;

}  // namespace

void LiveUpdates::set_b(Index row, double value) {
  selector_.elimination().expect_changes();
  if (std::exchange(answer_.b[row], value) != value && answer_.solved) changed_rows_.push_back(row);
}

void LiveUpdates::set_a(Index row, Index column, double value) {
  selector_.elimination().expect_changes();
  if (system_.source().at(row, column) == value) return;
  model_.set_entry(row, column, value);
  if (answer_.solved) changed_rows_.push_back(row);
}

void LiveUpdates::add_variables(Index count) {
  selector_.elimination().expect_growth(count);
  model_.grow(count);
  answer_.grow();
  new_variables_ += count;
  for (Index row = system_.rows() - count; answer_.solved && row < system_.rows(); ++row)
    changed_rows_.push_back(row);
}

void LiveUpdates::update(Report& report) {
  Defect& defect = answer_.defect;
  model_.system.measure_new_rows();
  if (model_.outgrown() || (system_.grown() && selector_.folding_pays())) answer_.solved = false;
  const bool changed = !answer_.solved || !changed_rows_.empty();
  // A change anywhere moves all of a floating part, and may change what b is fitted to.
  bool local = answer_.solved && (!changed || (system_.plain() && answer_.unique));
  Index placed = 0;
  if (local && changed) {
    spare_ = std::sqrt(1 - std::min(1.0, std::pow(defect.distance(), 2)));
    answer_.forget_error();
    placed = place_new_variables();
    defect.refresh(system_, answer_.b, answer_.x, changed_rows_);
    local = defect.in_range() && std::isfinite(defect.distance());
    if (local && !defect.satisfied() && selector_.in_hand() != nullptr)
      selector_.eliminates() ? propagate(report) : relax_locally(report);
  }
  forget_changed_rows();
  if (!local) {
    start_answer(selector_, answer_, answer_.b, system_.least_norm() ? std::span<const double>{} : answer_.x);
  } else if (!answer_.passes()) {
    report.iterations = 0;
  } else if (report.choice.empty()) {
    report.variables_woken = placed;
  }
  converge(selector_, answer_, report);
}

Index LiveUpdates::place_new_variables() {
  if (new_variables_ == 0 || new_variables_ > most_placed) return 0;
  const std::size_t count = new_variables_;
  const Index first = system_.rows() - new_variables_;
  const RowBlock rows = system_.source().read(first, system_.rows());
  std::vector<double> equations(count * (count + 1), 0.0);
  const std::span means = std::span{equations}.last(count);
  for (Index row = first; row < rows.end; ++row) {
    means[row - first] = answer_.b[row];
    for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
      const Index column = rows.indices[k];
      if (column < first) {
        means[row - first] -= rows.values[k] * answer_.x[column];
      } else {
        equations[(column - first) * count + (row - first)] = rows.values[k];
      }
    }
  }
  if (!nodes::solve_in_place(equations.data(), count, count + 1) || !std::isfinite(largest_in(means)))
    return 0;
  std::ranges::copy(means, answer_.x.begin() + first);
  return new_variables_;
}

void LiveUpdates::propagate(Report& report) {
  if (selector_.folding_pays()) return;
  Defect& defect = answer_.defect;
  const auto rows = static_cast<double>(answer_.b.size());
  const double target = system_.residual_weights().empty()
                            ? defect.target()
                            : std::min(defect.target(), defect.row_scaled_target());
  selector_.guard([&] {
    selector_.prepare();
    Elimination& elimination = selector_.elimination();
    if (!selector_.eliminates() || elimination.singular()) return;
    nodes::sort_unique(changed_rows_);
    SparseVector residual{changed_rows_, {}};
    for (const Index row : changed_rows_) residual.values.push_back(defect.values()[row]);
    const SparseVector change =
        elimination.propagate(std::move(residual), unpropagated_share * target / std::sqrt(rows));
    report.variables_woken = std::ssize(change.variables);
    take(change);
    announce(selector_, report);
    count_pass(elimination, answer_, report);
  });
}

void LiveUpdates::take(const SparseVector& change) {
  const auto add_to = [&](Vector& x) {
    for (std::size_t k = 0; k < change.variables.size(); ++k) x[change.variables[k]] += change.values[k];
  };
  if (std::ssize(change.variables) > system_.rows() / widespread_share ||
      !std::isfinite(largest_in(change.values))) {
    Vector x = nodes::copy_of<double>(answer_.x);
    add_to(x);
    answer_.adopt(std::move(x), false);
    return;
  }
  add_to(answer_.x);
  refresh_around(change.variables);
}

void LiveUpdates::refresh_around(std::span<const Index> moved) {
  for (const Index row : moved) {
    changed_rows_.push_back(row);
    system_.for_each_neighbour(row, [this](Index neighbour) { changed_rows_.push_back(neighbour); });
  }
  answer_.defect.refresh(system_, answer_.b, answer_.x, changed_rows_);
}

bool LiveUpdates::by_beliefs() const {
  return nodes::carries_changes_as_beliefs(job().recipe());
}

bool LiveUpdates::relaxes() const {
  // A local change always runs free. Where that has failed, or needs loading, the whole solve is repeated.
  if (model_.options().method == Method::gabp)
    return by_beliefs() && !selector_.policy().attempt().after_free_run;
  const Layout& layout = job().layout();
  return (job().recipe().setup().symmetric() || layout.with_mirrors) &&
         (system_.rows() >= thresholds::small_system || layout.division.actors() <= thresholds::few_actors);
}

void LiveUpdates::relax_locally(Report& report) {
  const Index rows = system_.rows();
  if (system_.pivoted() || std::ssize(changed_rows_) > thresholds::many_changes(rows)) return;
  if (!relaxes()) return;
  if (updates_to_skip_ > 0) {
    --updates_to_skip_;
    return;
  }
  nodes::Buffer<Index> woken;
  selector_.guard([&] {
    selector_.send_edits();
    double tightening = 1;
    for (int round = 0; round < local_rounds && !answer_.defect.satisfied();
         ++round, tightening *= tightening_per_round) {
      if (!relax_once(tightening, report, woken)) break;
    }
  });
  if (!answer_.defect.satisfied()) {
    updates_to_skip_ = (1 << std::min(spreads_in_a_row_++, 4)) - 1;
    return;
  }
  spreads_in_a_row_ = 0;
  nodes::sort_unique(woken);
  report.variables_woken = std::ssize(woken);
  if (by_beliefs()) {
    announce(selector_, report);
    report.schedule = Schedule::async;
    report.choice =
        fmt::format("beliefs carried the change to the {} variables that it reached", woken.size());
  } else {
    report.method = Method::gauss_seidel;
    report.recipe = {.outer = "relaxation"};
    report.choice = fmt::format("relaxed only the {} variables that the change reached", woken.size());
  }
  watch_.announce(report.iterations, answer_.defect.relative(), report.messages);
}

bool LiveUpdates::relax_once(double tightening, Report& report, nodes::Buffer<Index>& woken) {
  nodes::Buffer<Index>& reached = changed_rows_;
  Defect& defect = answer_.defect;
  const Layout& layout = job().layout();
  const Index rows = system_.rows();
  const auto residual_weights = system_.residual_weights();
  const double share = tightening * std::max(sleeping_share / std::sqrt(rows), spare_share * spare_);
  v1::Push push;
  push.set_threshold(share * defect.target());
  push.set_row_scaled_threshold(share * defect.row_scaled_target());
  const std::int64_t actors = layout.division.actors();
  // Beliefs do no more than a full solve would, so they may spend as much.
  push.set_budget(
      std::max(std::min(relaxations_per_row * rows / actors, std::max<std::int64_t>(least_budget, rows / 2)),
               by_beliefs() ? selector_.iterations().usual_iterations() * rows / actors : 0));
  push.set_reach(std::max<Index>(least_reach, rows / local_share));
  push.set_over_relax(system_.facts().nearly_symmetric);
  push.set_trace_messages(watch_.traces_messages());
  nodes::sort_unique(reached);
  for (const Index row : reached) {
    const double residual = defect.values()[row];
    if (std::abs(residual) <= push.threshold() &&
        (residual_weights.empty() ||
         std::abs(residual) * residual_weights[row] <= push.row_scaled_threshold()))
      continue;
    push.add_rows(layout.division.actor_row(row));
    push.add_residuals(residual * layout.row_scale(row));
  }
  const v1::Settled settled =
      job().relax(push, [&](const v1::Trace& sent) { announce_messages(sent, layout, 1, watch_); });
  selector_.iterations().collect_traffic(report);
  expect(settled.updates() >= 0 && settled.updates() < 1e18);
  report.iterations += settled.sweeps() + static_cast<std::int64_t>(std::ceil(settled.updates() / rows));
  const auto finite = [](double change) { return std::isfinite(change); };
  if (settled.spread() || !std::all_of(settled.changes().begin(), settled.changes().end(), finite))
    return false;
  for (int k = 0; k < settled.rows_size(); ++k) {
    const Index row = woken.emplace_back(layout.division.user_row(settled.rows(k)));
    answer_.x[row] += settled.changes(k) * layout.column_scale(row) * layout.scaling.unit;
  }
  refresh_around(std::span{woken}.last(settled.rows_size()));
  return true;
}

}  // namespace gabp::runtime
