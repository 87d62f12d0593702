#include "runtime/direct/junction_tree.hpp"

#include <algorithm>
#include <numeric>

#include "runtime/analysis/points.hpp"
#include "runtime/direct/ordering.hpp"

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

// Measured costs, in operations of a large product: of an entry of the factor, which is written to fresh
// memory and read by every solve; of an entry of a message; of a label in a front; and of a clique as such.
constexpr double entry_cost = 70;
constexpr double message_cost = 30;
constexpr double label_cost = 200;
constexpr double clique_cost = 22'000;

double work_of(double own, double shared) {
  Fill fill;
  fill.add(own, shared);
  return fill.operations + entry_cost * own * (own + shared) + message_cost * shared * shared / 2 +
         label_cost * shared + clique_cost;
}

/// Whether a variable has the same neighbours as the one before it, as a mesh point's unknowns do.
bool repeats(const RowBlock& rows, Index row) {
  const Index* start = rows.indices + rows.offsets[row];
  return std::equal(rows.indices + rows.offsets[row - 1], start, start,
                    rows.indices + rows.offsets[row + 1]) &&
         std::binary_search(start, rows.indices + rows.offsets[row + 1], row);
}

}  // namespace

double JunctionTree::Clique::work() const {
  return count == 0 ? 0 : work_of(count, separator);
}

JunctionTree::Groups JunctionTree::groups_in(const ScaledMatrix& a, int block_size) {
  const RowBlock rows = a.by_rows.read(0, a.size());
  const RowBlock columns = a.by_columns ? a.by_columns->read(0, a.size()) : rows;
  const auto partner = [&](Index variable) { return a.partners.empty() ? variable : a.partners[variable]; };
  Groups groups;
  groups.starts.reserve(a.size() + 1);
  groups.members.reserve(a.size());
  for (Index variable = 0; variable < rows.end; ++variable) {
    if (partner(variable) < variable) continue;
    const bool alone = partner(variable) == variable;
    if (variable % block_size != 0 ||
        (block_size == 1 && variable > 0 && alone && partner(variable - 1) == variable - 1 &&
         repeats(rows, variable) && (a.symmetric || repeats(columns, variable))))
      groups.starts.pop_back();
    groups.members.push_back(variable);
    if (!alone) groups.members.push_back(partner(variable));
    groups.starts.push_back(static_cast<Index>(groups.members.size()));
  }
  return groups;
}

JunctionTree::JunctionTree(const ScaledMatrix& a, const Budget& budget)
    : clique_of(a.size()), place_of(a.size()), label_of(a.size()) {
  // Pairs for 2 by 2 pivots come before points.
  const Points points = a.partners.empty() ? points_of(MatrixSource{a.by_rows.original()}, {}) : Points{};
  const int block_size = points.dense ? points.size : 1;
  const Groups groups = groups_in(a, block_size);
  const auto count = static_cast<Index>(groups.starts.size()) - 1;
  Indices& group_of = label_of;
  for (Index group = 0; group < count; ++group) {
    for (Index k = groups.starts[group]; k < groups.starts[group + 1]; ++k)
      group_of[groups.members[k]] = group;
  }
  std::vector<RowBlock> sides{a.by_rows.read(0, a.size())};
  if (a.by_columns) sides.push_back(a.by_columns->read(0, a.size()));
  Graph graph;
  graph.offsets.resize(count + 1);
  graph.weights.resize(count);
  graph.neighbours.resize(sides.size() * sides[0].offsets[a.size()] + 1);
  Indices last_seen(count, -1);
  Index* next = graph.neighbours.data();
  for (Index group = 0; group < count; ++group) {
    last_seen[group] = group;
    const Index first = groups.starts[group];
    graph.weights[group] = groups.starts[group + 1] - first;
    const bool paired = !a.partners.empty() && a.partners[groups.members[first]] != groups.members[first];
    for (const Index member : std::span{groups.members}.subspan(first, paired ? 2 : block_size)) {
      for (const RowBlock& side : sides) {
        for (auto k = side.offsets[member], end = side.offsets[member + 1]; k < end; ++k) {
          *next = group_of[side.indices[k]];
          next += static_cast<int>(std::exchange(last_seen[*next], group) != group);
        }
      }
    }
    graph.offsets[group + 1] = static_cast<Index>(next - graph.neighbours.data());
  }
  graph.neighbours.resize(graph.offsets.back());
  add_cliques(order_graph(graph, budget), groups);
  label_of = place_of;
}

// Amalgamation: a child joins its parent wherever the zeros that this stores cost less than its message
// would.
nodes::Buffer<int> JunctionTree::add_cliques(const EliminationTree& tree, const Groups& groups) {
  const auto n = static_cast<Index>(tree.order.size());
  const auto size_at = [&](Index place) {
    return groups.starts[tree.order[place] + 1] - groups.starts[tree.order[place]];
  };
  Indices counts(n);
  Indices last_child(n + 1, -1);
  Indices earlier_sibling(n);
  nodes::Buffer<std::uint8_t> merged(n, 0);
  std::vector<Index> children;
  for (Index place = 0; place < n; ++place) {
    children.clear();
    for (Index child = last_child[place]; child >= 0; child = earlier_sibling[child])
      children.push_back(child);
    if (children.size() > 1) {
      std::sort(children.begin(), children.end(), [&](Index a, Index b) {
        return std::pair{tree.separators[a], a} > std::pair{tree.separators[b], b};
      });
    }
    const Index separator = tree.separators[place];
    Index& count = counts[place] = size_at(place);
    for (const Index child : children) {
      const bool no_zeros = tree.separators[child] == count + separator;
      // A parent far smaller than its child would go on to gather others, and so share its fixed cost.
      const double shared_cost = clique_cost * std::max(0.0, 1 - 1.5 * count / counts[child]);
      if (!no_zeros && work_of(count + counts[child], separator) + shared_cost >
                           work_of(count, separator) + work_of(counts[child], tree.separators[child]))
        continue;
      merged[child] = 1;
      count += counts[child];
    }
    if (count > 0) earlier_sibling[place] = std::exchange(last_child[tree.parents[place]], place);
  }

  nodes::Buffer<int> clique_at(n + 1, -1);
  auto end = static_cast<Index>(variables.size());
  for (Index place = 0; place < n; ++place) {
    if (merged[place] != 0 || counts[place] == 0) continue;
    clique_at[place] = size();
    end += counts[place];
    cliques.push_back({-1, end, counts[place], tree.separators[place]});
  }
  variables.resize(end);
  nodes::Buffer<int> of_vertex(n);
  for (Index place = n - 1; place >= 0; --place) {
    const Index vertex = tree.order[place];
    if (clique_at[place] >= 0) {
      cliques[clique_at[place]].parent = clique_at[tree.parents[place]];
    } else {
      clique_at[place] = clique_at[tree.parents[place]];
    }
    const int clique = of_vertex[vertex] = clique_at[place];
    for (Index k = groups.starts[vertex + 1]; k > groups.starts[vertex]; --k) {
      const Index variable = groups.members[k - 1];
      variables[place_of[variable] = --cliques[clique].first] = variable;
      clique_of[variable] = clique;
    }
  }
  return of_vertex;
}

Fill JunctionTree::fill() const {
  Fill total;
  for (const Clique& clique : cliques) total.add(clique.count, clique.separator);
  return total;
}

void JunctionTree::mark_path(int clique, std::vector<bool>& marks) const {
  for (; clique >= 0 && !marks[clique]; clique = cliques[clique].parent) marks[clique] = true;
}

// Each subtree that hangs from the top is one more vertex, of no weight, that is eliminated first. That joins
// the variables which its message is about, and its parent in the new order is where it hangs from now.
void JunctionTree::reorder_top(const ScaledMatrix& a, const std::vector<bool>& top,
                               std::span<const Index> recent) {
  Groups groups;
  Indices vertex_of(a.size(), -1);
  for (int clique = 0; clique < size(); ++clique) {
    if (!top[clique]) continue;
    for (const Index variable : variables_of(clique)) {
      vertex_of[variable] = static_cast<Index>(groups.members.size());
      groups.members.push_back(variable);
      groups.starts.push_back(vertex_of[variable] + 1);
    }
    cliques[clique].count = 0;
  }
  const auto own = static_cast<Index>(groups.members.size());
  std::vector<int> orphans;
  Indices subtree_of(size(), -1);
  for (int clique = size() - 1; clique >= 0; --clique) {
    const int parent = cliques[clique].parent;
    if (cliques[clique].count == 0 || parent < 0) continue;
    subtree_of[clique] = top[parent] ? own + static_cast<Index>(orphans.size()) : subtree_of[parent];
    if (top[parent]) orphans.push_back(clique);
  }

  Graph graph;
  std::vector<std::vector<Index>> separators(orphans.size());
  Indices last_seen(own + orphans.size(), -1);
  for (Index vertex = 0; vertex < own; ++vertex) {
    last_seen[vertex] = vertex;
    a.for_each_neighbour(groups.members[vertex], [&](Index variable) {
      const Index other = vertex_of[variable] >= 0 ? vertex_of[variable] : subtree_of[clique_of[variable]];
      if (std::exchange(last_seen[other], vertex) == vertex) return;
      graph.neighbours.push_back(other);
      if (other >= own) separators[other - own].push_back(vertex);
    });
    graph.end_vertex(1);
  }
  for (const std::vector<Index>& separator : separators) {
    graph.neighbours.insert(graph.neighbours.end(), separator.begin(), separator.end());
    graph.end_vertex(0);
    groups.starts.push_back(own);
  }
  std::vector<int> stages(graph.size(), 0);
  std::fill_n(stages.begin(), own, 1);
  for (const Index variable : recent) stages[vertex_of[variable]] = 2;
  const nodes::Buffer<int> of_vertex = add_cliques(order_graph_in_stages(graph, stages), groups);
  for (std::size_t k = 0; k < orphans.size(); ++k) cliques[orphans[k]].parent = of_vertex[own + k];
}

}  // namespace gabp::runtime
