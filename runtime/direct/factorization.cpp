#include "runtime/direct/factorization.hpp"

#include <numeric>

#include "nodes/junction/pivoting.hpp"
#include "nodes/support/normals.hpp"
#include "nodes/support/sorted.hpp"
#include "nodes/support/width.hpp"
#include "runtime/direct/mapping.hpp"
#include "runtime/direct/ordering.hpp"
#include "runtime/support/machine.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// A smaller matrix is ordered before anyone could interrupt it.
constexpr std::int64_t long_ordering_from = 500'000;
// Random right-hand sides that size up each small pivot, and the roundings that a null one may add up to.
constexpr int rank_probes = 4;
constexpr double rank_roundings = 16;
// More of a growing model's latest variables would make a dear root.
constexpr Index most_newest = 64;
// In the units of a tree's work: an inversion over a factorisation, and an entry's order, definition or
// query.
constexpr double inversion_ratio = 2;
constexpr double entry_handling = 3000;

}  // namespace

Factorization::Factorization(FactorContext& context, ScaledMatrix a, v1::Recipe recipe, bool expect_changes,
                             bool may_split)
    : context_{&context},
      a_{std::make_shared<ScaledMatrix>(std::move(a))},
      recipe_{std::move(recipe)},
      expect_changes_{expect_changes},
      may_split_{may_split} {}

Index Factorization::simplicial_variables() const {
  Index count = 0;
  for (const JunctionTree::Clique& clique : tree_->cliques) count += clique.simplicial;
  return count;
}

std::vector<Index> Factorization::order_of(Index first, Index end) {
  update_tree();
  std::vector<Index> order;
  for (int id = 0; id < tree_->size(); ++id) {
    for (const Index variable : tree_->variables_of(id)) {
      if (variable >= first && variable < end) order.push_back(variable - first);
    }
  }
  return order;
}

void Factorization::note(const ScaledMatrix::Change& change) {
  const auto [row, column, new_entry, new_edge] = change;
  current_ = false;
  if (tree_ && tree_->form && new_entry) drop_tree();
  if (!tree_) return;
  has_new_entries_ = has_new_entries_ || new_entry;
  const int holder = tree_->holder_of(row, column);
  tree_->add_path(holder, changed_);
  // A front has room for any entry between its variables.
  if (!new_edge || (holder >= 0 && tree_->clique_of[row] == tree_->clique_of[column] &&
                    !tree_->is_simplicial(row) && !tree_->is_simplicial(column)))
    return;
  for (const Index end : {row, column}) {
    tree_->add_path(tree_->clique_of[end], changed_);
    newly_joined_.push_back(end);
  }
}

void Factorization::stop_splitting() {
  may_split_ = false;
  if (tree_ && tree_->form) drop_tree();
}

void Factorization::grow(std::span<const double> scales) {
  stop_splitting();
  expect_changes_ = has_new_entries_ = true;
  current_ = false;
  const auto count = static_cast<Index>(scales.size());
  a_->grow(scales);
  if (least_scale_ > 0) least_scale_ = std::min(least_scale_, std::ranges::min(scales));
  if (job_ && job_->labels() < a_->size()) job_.reset();
  if (!tree_) return;
  tree_->grow(count);
  for (Index variable = a_->size() - count; variable < a_->size(); ++variable)
    newly_joined_.push_back(variable);
}

void Factorization::set(Index equation, Index unknown, double value) {
  stop_splitting();
  expect_changes_ = true;
  const Pattern& pattern = a_->pattern();
  const Index row = pattern.row_of(equation);
  if (value == 0 && pattern.find(row, unknown) == Pattern::none) return;
  note(a_->set(equation, unknown, value));
}

void Factorization::load(const Matrix& a, std::optional<Scales> scales, v1::Recipe recipe) {
  const ScaledMatrix::Changes changes = a_->load(a, std::move(scales), context_->deployment.engine());
  least_scale_ = 0;
  factorizations_ = changes.new_pattern ? 1 : factorizations_ + static_cast<int>(changes.everywhere);
  if (tree_ && changes.everywhere && factorizations_ > tree_->worth_improving_after()) drop_tree();
  // A model that has grown piece by piece gains from a fresh order, if all is to be eliminated again anyway.
  if (changes.new_pattern || a_->has_many_stale_entries() ||
      (changes.everywhere && context_->newest > 0 && a_->pattern().has_added_entries()))
    drop_tree();
  for (const ScaledMatrix::Change& change : changes.listed) note(change);
  changed_everywhere_ = changed_everywhere_ || changes.everywhere;
  current_ = current_ && !changes.everywhere;
  // Nothing else that may change in a recipe matters to the nodes.
  if (recipe.setup().positive_diagonal() != recipe_.setup().positive_diagonal()) job_.reset();
  recipe_ = std::move(recipe);
  // Where nearly all is eliminated again each time, kept messages would save nothing.
  expect_changes_ =
      expect_changes_ || (changed_.size() > 0 && !changes.everywhere && 2 * changed_.size() < tree_->size());
}

void Factorization::include(std::span<const std::pair<Index, Index>> places) {
  for (const auto& [row, column] : places) {
    const bool joined = a_->pattern().joins(row, column);
    if (joined && !a_->has_idle_entries()) continue;
    for (const auto& change : {a_->include(row, column), a_->include(column, row)}) {
      if (change.new_entry) note(change);
    }
  }
}

double Factorization::total_memory() {
  std::unique_ptr<Site> site = context_->deployment.open_site();
  const std::vector<std::uint64_t> limits = site->memory();
  context_->deployment.return_site(std::move(site));
  const double total = std::accumulate(limits.begin(), limits.end(), 0.0);
  // Local workers each offer the whole of this machine's.
  return context_->deployment.options().local_workers > 0
             ? std::min(total, static_cast<double>(available_memory()))
             : total;
}

void Factorization::drop_tree() {
  job_.reset();
  tree_.reset();
  changed_.clear();
  newly_joined_.clear();
  current_ = false;
}

void Factorization::reorder_top() {
  const int old_size = tree_->size();
  nodes::sort_unique(newly_joined_);
  auto top =
      std::ranges::count(newly_joined_, -1, [this](Index variable) { return tree_->clique_of[variable]; });
  for (const int id : changed_.ids()) top += tree_->cliques[id].count;
  // A fresh start is no dearer once the top is most of the tree, or reorderings have left much fill or
  // litter.
  if (2 * top >= a_->size() ||
      tree_->variables.size() >= std::min<std::size_t>(INT32_MAX / 2, std::size_t{16} * a_->size()))
    return drop_tree();
  tree_->reorder_top(a_->pattern(), changed_, std::exchange(newly_joined_, {}));
  if (tree_->work() > thresholds::tolerable_tree_growth * fresh_work_) return drop_tree();
  map_new_cliques(*tree_, old_size);
  changed_.insert(old_size, tree_->size());
}

Budget Factorization::budget(Worth worth) {
  const bool asked = context_->deployment.options().method == Method::direct;
  return {total_memory(),
          asked ? HUGE_VAL : thresholds::most_unasked_operations,
          a_->symmetric() ? 1 : 2,
          worth,
          context_->deployment.engine().threads(),
          factorizations_};
}

void Factorization::update_tree(Worth worth) {
  if (!newly_joined_.empty()) reorder_top();
  if (tree_) return;
  a_->renew_pattern();
  try {
    tree_ = context_->deployment.watch().await(
        a_->pattern().entry_count() >= long_ordering_from,
        [a = a_, limits = budget(worth), allowed = expect_changes_ ? ThinSubtrees::small : ThinSubtrees::any,
         may_split = may_split_, newest = std::min(context_->newest, most_newest)] {
          return JunctionTree{*a, limits, allowed, may_split, newest};
        });
  } catch (const Abandoned&) {
    a_ = std::make_shared<ScaledMatrix>(*a_);
    throw;
  }
  fresh_work_ = tree_->work();
  ++orderings_;
}

void Factorization::order_within(Worth worth) {
  for (;;) {
    try {
      return update_tree(worth);
    } catch (const WorkerLost&) {
      context_->deployment.watch().check_in();
    }
  }
}

void Factorization::eliminate() {
  update_tree();
  // The first change is the sign that messages are worth their memory.
  const bool starts_keeping = job_ && expect_changes_ && !job_->asked_to_keep_messages();
  if (starts_keeping) job_.reset();
  const bool same_entries = job_ && !has_new_entries_ && job_->can_reload();
  // A null pivot may stop being one whichever clique has changed.
  const bool whole =
      !job_ || !job_->keeps_messages() || !pivots_.null_labels().empty() || changed_everywhere_;
  if (whole) changed_.insert(0, tree_->size());
  if (!job_) {
    const double memory = total_memory();
    Deployment& deployment = context_->deployment;
    const std::int64_t labels = a_->size() + (context_->newest > 0 ? std::max(a_->size() / 2, 256) : 0);
    job_.emplace(deployment.engine(), deployment.open_site(), *a_, *tree_, recipe_, expect_changes_,
                 static_cast<Index>(labels), memory, context_->deployment.watch());
    ++launches_;
    stages_.reset();
    if (tree_->form) stages_.emplace(a_->pattern(), *tree_);
  }
  if (stages_) stages_->load(a_->values());
  eliminated_variables_ = 0;
  for (const int id : changed_.ids()) eliminated_variables_ += tree_->cliques[id].count;
  pivots_ = whole && same_entries ? job_->reload() : job_->factorize(changed_.ids());
}

void Factorization::factorize() {
  for (bool stable = false; !stable;) {
    try {
      eliminate();
      stable = true;
    } catch (const UnstablePivots& unstable) {
      job_.reset();
      if (tree_->move_to_fronts(unstable.variables)) {
        fresh_work_ = tree_->work();
        changed_.clear();
      } else {
        drop_tree();
      }
    }
  }
  if (pivots_.smallest() < nodes::suspect_pivot) {
    v1::Substitute terms;
    terms.set_pass(v1::Substitute::PASS_FIND_RANK);
    terms.set_width(rank_probes);
    terms.set_rounding(rank_roundings * std::numeric_limits<double>::epsilon() *
                       std::max(1.0, pivots_.largest()));
    nodes::Normals{0, 0}.fill(0, {job_->potentials(rank_probes), std::size_t{rank_probes} * a_->size()});
    pivots_ = job_->substitute(terms);
  }
  changed_.clear();
  changed_everywhere_ = has_new_entries_ = false;
  current_ = true;
}

void Factorization::with_factor(const std::function<void()>& work) {
  const auto collect_traffic = [this] {
    if (job_) context_->traffic += std::exchange(job_->traffic(), {});
  };
  for (;;) {
    try {
      if (!job_ || !current_) factorize();
      work();
      return collect_traffic();
    } catch (const WorkerLost&) {
      collect_traffic();
      job_.reset();
      context_->deployment.watch().check_in();
    } catch (...) {
      job_.reset();
      throw;
    }
  }
}

const v1::Pivots& Factorization::pivots() {
  with_factor([] {});
  return pivots_;
}

const double* Factorization::solve_in_job(const v1::Substitute& terms) {
  if (!stages_) {
    job_->substitute(terms);
    return job_->means();
  }
  stages_->solve(*job_, terms);
  return job_->potentials(terms.width());
}

void Factorization::substitute(v1::Substitute::Pass pass, std::span<double> values) {
  v1::Substitute terms;
  terms.set_pass(pass);
  terms.set_width(1);
  with_factor([&] {
    const int* label_of = tree_->label_of.data();
    double* potentials = job_->potentials(terms.width());
    for (std::size_t k = 0; k < values.size(); ++k) potentials[label_of[k]] = values[k];
    const double* means = solve_in_job(terms);
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = means[label_of[k]];
  });
}

/// Calls `move(place, place by label, scale)` for each value that belongs to an equation, or to an unknown.
template <class Move>
void Factorization::for_each_value(bool of_equations, std::size_t width, Move move) const {
  const int* label_of = tree_->label_of.data();
  const double* scales = (of_equations ? a_->scales().rows : a_->scales().columns).data();
  const Pattern& pattern = a_->pattern();
  context_->deployment.engine().for_each_light_range(a_->size(), [=, &pattern](Index first, Index end) {
    const bool moved = of_equations && !pattern.equations().empty();
    nodes::with_width(width, [=, &pattern](auto sides) {
      for (Index k = first; k < end; ++k) {
        const std::size_t label = label_of[moved ? pattern.row_of(k) : k];
        const double scale = scales[k];
        for (std::size_t side = 0; side < sides; ++side) move(k * sides + side, label * sides + side, scale);
      }
    });
  });
}

void Factorization::give_means(const double* means, int width, bool transposed, std::span<double> x) const {
  for_each_value(transposed, width, [means, to = x.data()](std::size_t k, std::size_t label, double scale) {
    to[k] = means[label] * scale;
  });
}

void Factorization::apply(std::span<const double> b, std::span<double> x, int width, bool transposed) {
  v1::Substitute terms;
  terms.set_width(width);
  terms.set_transposed(transposed);
  with_factor([&] {
    for_each_value(!transposed, width,
                   [from = b.data(), to = job_->potentials(width)](
                       std::size_t k, std::size_t label, double scale) { to[label] = from[k] * scale; });
    give_means(solve_in_job(terms), width, transposed, x);
  });
}

void Factorization::sample(std::uint64_t seed, int first, int width, std::span<double> x) {
  v1::Substitute terms;
  terms.set_pass(v1::Substitute::PASS_SAMPLE);
  terms.set_width(width);
  terms.set_seed(seed);
  terms.set_first_sample(first);
  with_factor([&] {
    job_->potentials(width);
    give_means(solve_in_job(terms), width, false, x);
  });
}

SparseVector Factorization::apply(SparseVector b, double negligible) {
  stop_splitting();
  const Scales& scales = a_->scales();
  if (least_scale_ == 0)
    least_scale_ = std::abs(std::ranges::min(scales.rows, {}, [](double scale) { return std::abs(scale); }));
  for (std::size_t k = 0; k < b.variables.size(); ++k) {
    b.values[k] *= scales.rows[b.variables[k]];
    b.variables[k] = a_->pattern().row_of(b.variables[k]);
  }
  SparseVector x;
  with_factor([&] { x = job_->substitute(b, negligible * least_scale_); });
  for (std::size_t k = 0; k < x.variables.size(); ++k) x.values[k] *= scales.columns[x.variables[k]];
  return x;
}

std::vector<double> Factorization::inverse_entries(std::span<const std::pair<Index, Index>> wanted) {
  std::vector<double> found;
  with_factor([&] { found = job_->inverse_entries(wanted); });
  return found;
}

std::vector<double> Factorization::solve_sparse(std::span<const SparseSolve> solves, double unit) {
  std::vector<double> found;
  with_factor([&] { found = SparsePasses{*a_, *tree_, solves, passed_}.run(*job_, unit); });
  return found;
}

double Factorization::work_of(std::span<const SparseSolve> solves, double limit) {
  return SparsePasses{*a_, *tree_, solves, passed_}.work(limit);
}

double Factorization::work_of_inversion(std::size_t entries) const {
  return inversion_ratio * tree_->work() + entry_handling * static_cast<double>(entries + a_->size());
}

double Factorization::work_of_including(std::span<const std::pair<Index, Index>> wanted) {
  const Pattern& pattern = a_->pattern();
  std::vector<std::pair<Index, Index>> new_edges;
  for (const auto& [row, column] : wanted) {
    if (!pattern.joins(row, column)) new_edges.insert(new_edges.end(), {{row, column}, {column, row}});
  }
  if (new_edges.empty()) return 0;
  // A new order would fill no more than the present one does.
  std::ranges::sort(new_edges);
  Graph graph;
  auto edge = new_edges.begin();
  for (Index variable = 0; variable < a_->size(); ++variable, graph.end_vertex(1)) {
    pattern.for_each_neighbour(variable,
                               [&](Index other, Index /*entry*/) { graph.neighbours.push_back(other); });
    for (; edge != new_edges.end() && edge->first == variable; ++edge)
      graph.neighbours.push_back(edge->second);
  }
  const Fill fill = elimination_tree(graph, order_of(0, a_->size())).fill;
  if (!budget().allows(fill)) return HUGE_VAL;
  return tree_->work() + entry_handling * pattern.entry_count() +
         (1 + inversion_ratio) * std::max(0.0, fill.operations - tree_->fill().operations);
}

v1::Pivots Factorization::determinant() {
  v1::Pivots product;
  with_factor([&] { product = job_->determinant(); });
  return product;
}

}  // namespace gabp::runtime
