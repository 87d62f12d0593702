#include "runtime/direct/factorization.hpp"

#include <numeric>
#include <random>

#include "nodes/junction/pivoting.hpp"
#include "runtime/direct/mapping.hpp"
#include "runtime/direct/ordering.hpp"
#include "runtime/policy/thresholds.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// A smaller matrix is ordered before anyone could interrupt it.
constexpr std::int64_t long_ordering_from = 20'000;
// Random right-hand sides that size up each small pivot, and the roundings that a null one may add up to.
constexpr int rank_probes = 4;
constexpr double rank_roundings = 16;

}  // namespace

Factorization::Factorization(Workplace& workplace, ScaledMatrix a, v1::Recipe recipe, bool expect_changes)
    : workplace_{&workplace},
      a_{std::make_shared<ScaledMatrix>(std::move(a))},
      recipe_{std::move(recipe)},
      expect_changes_{expect_changes} {}

void Factorization::note_change(Index row, Index column, bool is_new) {
  current_ = false;
  if (!tree_) return;
  changed_.resize(tree_->size(), false);
  tree_->mark_path(tree_->holder_of(row, column), changed_);
  if (!is_new || tree_->clique_of[row] == tree_->clique_of[column]) return;
  for (const Index end : {row, column}) {
    tree_->mark_path(tree_->clique_of[end], changed_);
    newly_joined_.push_back(end);
  }
}

void Factorization::set(Index equation, Index unknown, double value) {
  expect_changes_ = true;
  if (value == 0 && !a_->by_rows.stores(a_->row_of(equation), unknown)) return;
  const bool is_new = !a_->stores(a_->row_of(equation), unknown);
  const auto [row, column] = a_->set(equation, unknown, value);
  note_change(row, column, is_new);
}

void Factorization::replace(ScaledMatrix a, v1::Recipe recipe) {
  const Matrix before = a_->whole();
  a.take(on_union(a.whole(), before));
  const RowBlock old = MatrixSource{before}.read(0, before.rows());
  std::int64_t next = 0;
  a.by_rows.for_each_entry([&](Index row, Index column, double value) {
    const bool stored = next < old.offsets[row + 1] && old.indices[next] == column;
    if (!stored || old.values[next] != value) note_change(row, column, !stored && !a_->stores(row, column));
    next += static_cast<int>(stored);
  });
  *a_ = std::move(a);
  if (!nodes::share_setup(recipe, recipe_)) job_.reset();
  recipe_ = std::move(recipe);
  // Where nearly all is eliminated again each time, kept messages would save nothing.
  expect_changes_ =
      expect_changes_ || 2 * std::count(changed_.begin(), changed_.end(), true) < std::ssize(changed_);
}

void Factorization::include(std::span<const std::pair<Index, Index>> places) {
  std::vector<Triplet> missing;
  for (const auto& [row, column] : places) {
    if (!a_->stores(row, column)) missing.insert(missing.end(), {{row, column, 1}, {column, row, 1}});
  }
  if (missing.empty()) return;
  for (const Triplet& entry : missing) note_change(entry.row, entry.column, true);
  a_->take(on_union(a_->whole(), Matrix::from_triplets(a_->size(), a_->size(), missing)));
}

double Factorization::total_memory() {
  std::unique_ptr<Site> site = workplace_->deployment.open_site();
  const std::vector<std::uint64_t> limits = site->memory();
  workplace_->deployment.return_site(std::move(site));
  const double total = std::accumulate(limits.begin(), limits.end(), 0.0);
  // Local workers each offer the whole of this machine's.
  return workplace_->options.local_workers > 0 ? std::min(total, static_cast<double>(available_memory()))
                                               : total;
}

void Factorization::update_tree() {
  if (tree_ && !newly_joined_.empty()) {
    const int old_size = tree_->size();
    Index top = 0;
    for (int id = 0; id < old_size; ++id) top += changed_[id] ? tree_->cliques[id].count : 0;
    // A fresh start is no dearer once the top is most of the tree, or reorderings have left much fill or
    // litter.
    bool worthwhile =
        2 * std::int64_t{top} < a_->size() &&
        tree_->variables.size() < std::min<std::size_t>(INT32_MAX / 2, std::size_t{16} * a_->size());
    if (worthwhile) {
      tree_->reorder_top(*a_, changed_, newly_joined_);
      worthwhile = tree_->fill().operations <= thresholds::tolerable_tree_growth * fresh_operations_;
    }
    newly_joined_.clear();
    if (worthwhile) {
      map_new_cliques(*tree_, old_size);
      changed_.resize(tree_->size(), true);
    } else {
      tree_.reset();
    }
  }
  if (tree_) return;
  job_.reset();
  const bool asked = workplace_->options.method == Method::direct;
  const Budget budget{total_memory(), asked ? HUGE_VAL : thresholds::most_unasked_operations,
                      a_->symmetric ? 1 : 2, std::exchange(workplace_->worth, HUGE_VAL)};
  try {
    tree_ =
        workplace_->watch.await(a_->by_rows.original().nonzeros() >= long_ordering_from, [a = a_, budget] {
          return JunctionTree{*a, budget};
        });
  } catch (const Abandoned&) {
    a_ = std::make_shared<ScaledMatrix>(*a_);
    throw;
  }
  fresh_operations_ = tree_->fill().operations;
  ++orderings_;
}

void Factorization::factorize() {
  update_tree();
  // The first change is the sign that messages are worth their memory.
  const bool starts_keeping = job_ && expect_changes_ && !job_->asked_to_keep_messages();
  if (starts_keeping) job_.reset();
  // A null pivot may stop being one whichever clique has changed.
  if (!job_ || !job_->keeps_messages() || !pivots_.null_labels().empty())
    changed_.assign(tree_->size(), true);
  if (!job_) {
    const double memory = total_memory();
    Deployment& deployment = workplace_->deployment;
    job_.emplace(deployment.engine(), deployment.open_site(), *a_, *tree_, recipe_, expect_changes_, memory,
                 workplace_->watch);
  }
  changed_.resize(tree_->size(), false);
  eliminated_variables_ = 0;
  for (int id = 0; id < tree_->size(); ++id)
    eliminated_variables_ += changed_[id] ? tree_->cliques[id].count : 0;
  pivots_ = job_->factorize(changed_);
  if (pivots_.smallest() < nodes::suspect_pivot) {
    v1::Substitute terms;
    terms.set_pass(v1::Substitute::PASS_FIND_RANK);
    terms.set_width(rank_probes);
    terms.set_rounding(rank_roundings * std::numeric_limits<double>::epsilon() *
                       std::max(1.0, pivots_.largest()));
    std::mt19937_64 random;
    std::normal_distribution<double> normal;
    nodes::Buffer<double> probes(std::size_t{rank_probes} * a_->size());
    for (double& probe : probes) probe = normal(random);
    pivots_ = job_->substitute(terms, probes);
  }
  changed_.assign(tree_->size(), false);
  current_ = true;
}

void Factorization::with_factor(const std::function<void()>& work) {
  const auto collect_traffic = [this] {
    const nodes::Traffic traffic = job_ ? std::exchange(job_->traffic(), {}) : nodes::Traffic{};
    workplace_->traffic.messages += traffic.messages;
    workplace_->traffic.bytes += traffic.bytes;
  };
  for (;;) {
    try {
      if (!job_ || !current_) factorize();
      work();
      return collect_traffic();
    } catch (const WorkerLost&) {
      collect_traffic();
      job_.reset();
      workplace_->watch.check_in();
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

void Factorization::substitute(const v1::Substitute& terms, std::span<double> values) {
  // Only workers can be lost, and then the potentials are needed again.
  const nodes::Buffer<double> given(values.begin(),
                                    workplace_->deployment.remote() ? values.end() : values.begin());
  with_factor([&] {
    std::copy(given.begin(), given.end(), values.begin());
    job_->substitute(terms, values);
  });
}

std::vector<double> Factorization::inverse_entries(std::span<const std::pair<Index, Index>> wanted) {
  std::vector<double> found;
  with_factor([&] { found = job_->inverse_entries(wanted); });
  return found;
}

v1::Pivots Factorization::determinant() {
  v1::Pivots product;
  with_factor([&] { product = job_->determinant(); });
  return product;
}

}  // namespace gabp::runtime
