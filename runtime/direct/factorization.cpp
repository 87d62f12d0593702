#include "runtime/direct/factorization.hpp"

#include <numeric>
#include <random>

#include "nodes/junction/pivoting.hpp"
#include "runtime/direct/inverse_block.hpp"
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
  changed_.resize(tree_->size(), false);
  tree_->mark_path(tree_->holder_of(row, column), changed_);
  // A front has room for any entry between its variables.
  if (!new_edge || (tree_->clique_of[row] == tree_->clique_of[column] && !tree_->is_simplicial(row) &&
                    !tree_->is_simplicial(column)))
    return;
  for (const Index end : {row, column}) {
    tree_->mark_path(tree_->clique_of[end], changed_);
    newly_joined_.push_back(end);
  }
}

void Factorization::stop_splitting() {
  may_split_ = false;
  if (tree_ && tree_->form) drop_tree();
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
  const ScaledMatrix::Changes changes = a_->load(a, std::move(scales));
  least_scale_ = 0;
  if (changes.new_pattern || a_->has_many_stale_entries()) drop_tree();
  for (const ScaledMatrix::Change& change : changes.listed) note(change);
  changed_everywhere_ = changed_everywhere_ || changes.everywhere;
  current_ = current_ && !changes.everywhere;
  // Nothing else that may change in a recipe matters to the nodes.
  if (recipe.setup().positive_diagonal() != recipe_.setup().positive_diagonal()) job_.reset();
  recipe_ = std::move(recipe);
  // Where nearly all is eliminated again each time, kept messages would save nothing.
  expect_changes_ =
      expect_changes_ || (tree_ && !current_ && !changes.everywhere &&
                          2 * std::count(changed_.begin(), changed_.end(), true) < std::ssize(changed_));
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
  Index top = 0;
  for (int id = 0; id < old_size; ++id) top += changed_[id] ? tree_->cliques[id].count : 0;
  // A fresh start is no dearer once the top is most of the tree, or reorderings have left much fill or
  // litter.
  if (2 * std::int64_t{top} >= a_->size() ||
      tree_->variables.size() >= std::min<std::size_t>(INT32_MAX / 2, std::size_t{16} * a_->size()))
    return drop_tree();
  tree_->reorder_top(a_->pattern(), changed_, std::exchange(newly_joined_, {}));
  if (tree_->work() > thresholds::tolerable_tree_growth * fresh_work_) return drop_tree();
  map_new_cliques(*tree_, old_size);
  changed_.resize(tree_->size(), true);
}

void Factorization::update_tree() {
  if (!newly_joined_.empty()) reorder_top();
  if (tree_) return;
  a_->renew_pattern();
  const bool asked = context_->deployment.options().method == Method::direct;
  const Budget budget{total_memory(), asked ? HUGE_VAL : thresholds::most_unasked_operations,
                      a_->symmetric() ? 1 : 2, std::exchange(context_->worth, HUGE_VAL)};
  try {
    tree_ = context_->deployment.watch().await(
        a_->pattern().entry_count() >= long_ordering_from,
        [a = a_, budget, allowed = expect_changes_ ? ThinSubtrees::small : ThinSubtrees::any,
         may_split = may_split_] {
          return JunctionTree{*a, budget, allowed, may_split};
        });
  } catch (const Abandoned&) {
    a_ = std::make_shared<ScaledMatrix>(*a_);
    throw;
  }
  fresh_work_ = tree_->work();
  ++orderings_;
}

void Factorization::eliminate() {
  update_tree();
  // The first change is the sign that messages are worth their memory.
  const bool starts_keeping = job_ && expect_changes_ && !job_->asked_to_keep_messages();
  if (starts_keeping) job_.reset();
  const bool same_entries = job_ && !has_new_entries_;
  // A null pivot may stop being one whichever clique has changed.
  const bool whole =
      !job_ || !job_->keeps_messages() || !pivots_.null_labels().empty() || changed_everywhere_;
  if (whole) changed_.assign(tree_->size(), true);
  if (!job_) {
    const double memory = total_memory();
    Deployment& deployment = context_->deployment;
    job_.emplace(deployment.engine(), deployment.open_site(), *a_, *tree_, recipe_, expect_changes_, memory,
                 context_->deployment.watch());
    ++launches_;
    stages_.reset();
    if (tree_->form) stages_.emplace(a_->pattern(), *tree_);
  }
  if (stages_) stages_->load(a_->values());
  changed_.resize(tree_->size(), false);
  eliminated_variables_ = 0;
  for (int id = 0; id < tree_->size(); ++id)
    eliminated_variables_ += changed_[id] ? tree_->cliques[id].count : 0;
  pivots_ = whole && same_entries ? job_->reload() : job_->factorize(changed_);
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
    std::mt19937_64 random;
    std::normal_distribution<double> normal;
    std::generate_n(job_->potentials(rank_probes), std::size_t{rank_probes} * a_->size(),
                    [&] { return normal(random); });
    pivots_ = job_->substitute(terms);
  }
  changed_.assign(tree_->size(), false);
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
    if (width == 1 && (!of_equations || pattern.equations().empty())) {
      for (Index k = first; k < end; ++k) move(k, label_of[k], scales[k]);
      return;
    }
    for (Index k = first; k < end; ++k) {
      const std::size_t label = label_of[of_equations ? pattern.row_of(k) : k];
      const double scale = scales[k];
      for (std::size_t side = 0; side < width; ++side) move(k * width + side, label * width + side, scale);
    }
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
    for_each_value(transposed, width,
                   [from = solve_in_job(terms), to = x.data()](
                       std::size_t k, std::size_t label, double scale) { to[k] = from[label] * scale; });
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

std::vector<double> Factorization::inverse_block(std::span<const Index> rows,
                                                 std::span<const Index> columns) {
  std::vector<double> block;
  with_factor([&] { block = runtime::inverse_block(*job_, *tree_, rows, columns, a_->symmetric()); });
  return block;
}

v1::Pivots Factorization::determinant() {
  v1::Pivots product;
  with_factor([&] { product = job_->determinant(); });
  return product;
}

}  // namespace gabp::runtime
