#include "runtime/direct/sparse_passes.hpp"

#include <numeric>

namespace gabp::runtime {
namespace {

// Right-hand sides that share a pass. Each takes room for every variable.
constexpr std::size_t widest_pass = 16;
// Measured, in operations of a large product: what a pass costs as such, for each clique, for each row of its
// front, and for each entry of its factor.
constexpr double cost_per_pass = 200'000;
constexpr double cost_per_clique = 5000;
constexpr double cost_per_row = 1200;
constexpr double cost_per_entry = 60;

}  // namespace

SparsePasses::SparsePasses(const ScaledMatrix& a, const JunctionTree& tree,
                           std::span<const SparseSolve> solves, CliqueSet& scratch)
    : a_{a},
      tree_{tree},
      solves_{solves},
      cliques_{scratch},
      width_{std::min(widest_pass, solves.size())},
      order_(solves.size()) {
  // Neighbours in the tree share most of their paths.
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::sort(order_, {},
                    [&](std::size_t k) { return tree.place_of[a.pattern().row_of(solves[k].rows.front())]; });
}

std::span<const std::size_t> SparsePasses::pass_from(std::size_t first) const {
  return std::span{order_}.subspan(first, std::min(width_, order_.size() - first));
}

std::span<const int> SparsePasses::cliques_of(std::span<const std::size_t> pass, bool upwards) {
  cliques_.clear();
  for (const std::size_t k : pass) {
    for (const Index index : upwards ? solves_[k].rows : solves_[k].wanted)
      tree_.add_path(tree_.clique_of[upwards ? a_.pattern().row_of(index) : index], cliques_);
  }
  return cliques_.ids();
}

double SparsePasses::work(double limit) {
  double total = 0;
  for (std::size_t first = 0; first < order_.size() && total <= limit; first += width_) {
    total += cost_per_pass;
    for (const bool upwards : {true, false}) {
      for (const int id : cliques_of(pass_from(first), upwards)) {
        const JunctionTree::Clique& clique = tree_.cliques[id];
        total += cost_per_clique + cost_per_row * (clique.count + clique.separator) +
                 cost_per_entry * clique.fill().entries;
      }
    }
  }
  return total;
}

std::vector<double> SparsePasses::run(CliqueJob& job, double unit) {
  std::vector<std::size_t> starts{0};
  for (const SparseSolve& solve : solves_) starts.push_back(starts.back() + solve.wanted.size());
  std::vector<double> found(starts.back());
  v1::Substitute terms;
  terms.set_width(static_cast<int>(width_));
  terms.set_sparse(true);
  terms.set_negligible(HUGE_VAL);
  double* potentials = job.potentials(terms.width());
  const auto of = [&](auto* values, Index variable) { return values + tree_.label_of[variable] * width_; };
  for (std::size_t first = 0; first < order_.size(); first += width_) {
    const std::span<const std::size_t> pass = pass_from(first);
    for (const bool upwards : {true, false}) {
      const std::span<const int> ids = cliques_of(pass, upwards);
      (upwards ? terms.mutable_cliques() : terms.mutable_wanted())->Assign(ids.begin(), ids.end());
    }
    for (const int id : terms.cliques()) {
      for (const Index variable : tree_.variables_of(id)) std::fill_n(of(potentials, variable), width_, 0.0);
    }
    for (std::size_t side = 0; side < pass.size(); ++side) {
      const auto& [rows, values, wanted] = solves_[pass[side]];
      for (std::size_t k = 0; k < rows.size(); ++k)
        of(potentials, a_.pattern().row_of(rows[k]))[side] = values[k] * (unit * a_.scales().rows[rows[k]]);
    }
    job.substitute(terms);
    for (std::size_t side = 0; side < pass.size(); ++side) {
      double* next = found.data() + starts[pass[side]];
      for (const Index unknown : solves_[pass[side]].wanted)
        *next++ = of(job.means(), unknown)[side] * (unit * a_.scales().columns[unknown]);
    }
  }
  return found;
}

}  // namespace gabp::runtime
