#include "runtime/direct/inverse_block.hpp"

#include <numeric>

namespace gabp::runtime {
namespace {

// Columns that share a pass. Each takes room for every variable.
constexpr std::size_t most_columns = 16;

/// The cliques of the chosen variables, and all above those.
void list_paths(const JunctionTree& tree, std::span<const Index> variables,
                std::span<const std::size_t> chosen, google::protobuf::RepeatedField<int>& cliques) {
  std::vector<bool> marks(tree.size(), false);
  for (const std::size_t k : chosen) tree.mark_path(tree.clique_of[variables[k]], marks);
  cliques.Clear();
  for (int id = 0; id < tree.size(); ++id) {
    if (marks[id]) cliques.Add(id);
  }
}

}  // namespace

std::vector<double> inverse_block(CliqueJob& job, const JunctionTree& tree, std::span<const Index> rows,
                                  std::span<const Index> columns, bool symmetric) {
  const std::size_t size = rows.size();
  const std::size_t width = std::min(most_columns, size);
  // Neighbours in the tree share most of their paths.
  std::vector<std::size_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return tree.place_of[columns[k]]; });
  v1::Substitute terms;
  terms.set_width(static_cast<int>(width));
  terms.set_sparse(true);
  terms.set_negligible(HUGE_VAL);
  double* potentials = job.potentials(terms.width());
  const auto of = [&](auto* values, Index variable) { return values + tree.label_of[variable] * width; };

  std::vector<double> block(size * size);
  for (std::size_t first = 0; first < size; first += width) {
    const auto some = std::span{order}.subspan(first, std::min(width, size - first));
    const auto wanted = std::span{order}.subspan(symmetric ? first : 0);
    list_paths(tree, columns, some, *terms.mutable_cliques());
    list_paths(tree, rows, wanted, *terms.mutable_wanted());
    for (const int id : terms.cliques()) {
      for (const Index variable : tree.variables_of(id)) std::fill_n(of(potentials, variable), width, 0.0);
    }
    for (std::size_t k = 0; k < some.size(); ++k) of(potentials, columns[some[k]])[k] = 1;
    job.substitute(terms);
    for (const std::size_t row : wanted) {
      const double* means = of(job.means(), rows[row]);
      for (std::size_t k = 0; k < some.size(); ++k) {
        block[row * size + some[k]] = means[k];
        if (symmetric) block[some[k] * size + row] = means[k];
      }
    }
  }
  return block;
}

}  // namespace gabp::runtime
