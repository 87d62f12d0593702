#include "runtime/coordinator/deployment.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/placement/graph.hpp"
#include "runtime/placement/turns.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// The rows of a coarse level that make an actor's share of a visit outweigh its round trips.
constexpr int gather_rows_on_threads = 3000;
constexpr int gather_rows_on_workers = 10'000;
constexpr Index reordered_from = 200;
constexpr std::int64_t tolerable_far_share = 10;
constexpr std::int64_t partitioned_expander_entries = 1'000'000;

bool uses_workers(const Options& options) {
  return !options.workers.empty() || options.local_workers > 0;
}

v1::Plan plan_for(const System& system, const Setup& setup, bool remote) {
  const Profile& profile = system.profile();
  v1::Plan plan;
  plan.set_structure(setup.structure);
  plan.set_symmetric(
      !system.plain() ||
      (setup.structure == v1::STRUCTURE_BELIEFS ? profile.symmetric : profile.nearly_symmetric));
  plan.set_positive_diagonal(profile.one_signed());
  plan.set_single_precision(setup.single_precision);
  plan.set_gauss_seidel(setup.gauss_seidel);
  plan.set_gather_rows(remote ? gather_rows_on_workers : gather_rows_on_threads);
  return plan;
}

bool directed(const System& system, const Setup& setup) {
  return setup.structure == v1::STRUCTURE_SPLIT && !system.profile().nearly_symmetric;
}

Layout undivided_layout(const System& system, const Setup& setup, bool symmetric) {
  const Layout::Form form = symmetric ? Layout::Form::symmetric : Layout::Form::with_mirrors;
  const double unit = system.profile().unit();
  if (!system.plain())
    return {augmented(system.matrix(), system.transposed(), std::abs(unit), std::sqrt(setup.shift)), form};
  if (directed(system, setup)) return {system.matrix(), Layout::Form::directed, {unit}};
  // Scaling rows or columns would change nothing in GaBP's iterates, or in those of its special cases.
  if (setup.structure == v1::STRUCTURE_BELIEFS) return {system.graph(), form, {unit}};
  return {system.graph(), form, choose_scaling(system.matrix(), system.profile())};
}

DivisionTerms terms_for(const System& system, const Setup& setup, const Matrix& graph,
                        std::vector<int> capacities) {
  const Profile& profile = system.profile();
  const bool beliefs = setup.structure == v1::STRUCTURE_BELIEFS;
  const bool far = !system.plain() || profile.far_entries * tolerable_far_share > profile.off_diagonals;
  // A serial sweep is defined by the order of the rows, so the user's is kept wherever speed allows.
  const bool reorder = far && graph.rows() >= (beliefs ? Engine::range_length : reordered_from);
  const bool expander = far && (system.plain() ? system.expander() : is_expander(graph));
  return {.capacities = std::move(capacities),
          .rows_per_actor = setup.rows_per_actor,
          .most_actors = directed(system, setup) ? most_actors_in_turns : DivisionTerms{}.most_actors,
          .reorder = reorder && !expander,
          .large_expander = expander && graph.nonzeros() > (setup.structure == v1::STRUCTURE_SPLIT
                                                                ? tiled_expander_entries
                                                                : partitioned_expander_entries),
          .zero_diagonals_last = system.plain() && !beliefs && profile.zero_diagonals > 0};
}

Layout arrange(const System& system, Setup setup, const std::vector<int>& capacities, v1::Plan& plan) {
  Layout layout = undivided_layout(system, setup, plan.symmetric());
  const DivisionTerms terms = terms_for(system, setup, layout.graph, capacities);
  const bool turns = setup.structure == v1::STRUCTURE_SPLIT && terms.large_expander &&
                     setup.rows_per_actor == 0 && plan.revision() >= 1;
  if (turns || !directed(system, setup)) layout.division = divide(layout.graph, terms);
  if (turns && layout.division.order.empty()) plan_turns(layout.graph, layout.division, plan);
  if (directed(system, setup) && plan.turns().empty()) {
    setup.structure = v1::STRUCTURE_ONE_LEVEL;
    plan.set_structure(setup.structure);
    return arrange(system, setup, capacities, plan);
  }
  plan.set_scattered(terms.large_expander);
  plan.set_dominant_columns(layout.scaling.dominant_columns);
  return layout;
}

}  // namespace

Deployment::Deployment(const Options& options, const Watch& watch)
    : watch_{&watch},
      engine_{options.threads > 0 && options.local_workers == 0 ? options.threads : available_cores(),
              uses_workers(options)} {
  if (uses_workers(options)) cluster_.emplace(engine_, options, [&watch] { watch.check_in(); });
}

std::unique_ptr<Job> Deployment::launch(const System& system, const Setup& setup) {
  for (;;) {
    try {
      v1::Plan plan = plan_for(system, setup, remote());
      std::unique_ptr<Site> site = cluster_ ? cluster_->open_site() : open_local_site(engine_);
      plan.set_revision(site->revision());
      Layout layout = arrange(system, setup, site->capacities(), plan);
      const int actors = layout.division.actors();
      if (!remote() && actors > Engine::range_length && bytes_per_actor * actors > available_memory()) {
        throw InputError{fmt::format("{} actors would not fit in memory; raise --rows-per-actor", actors)};
      }
      const bool guarded =
          system.plain() || (system.least_squares() && setup.structure != v1::STRUCTURE_BELIEFS);
      return std::make_unique<Job>(engine_, std::move(site), std::move(layout), plan,
                                   guarded ? system.guards() : std::span<const double>{}, *watch_);
    } catch (const WorkerLost&) {
      watch_->check_in();
    }
  }
}

}  // namespace gabp::runtime
