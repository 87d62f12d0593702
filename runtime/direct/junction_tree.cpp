#include "runtime/direct/junction_tree.hpp"

#include <algorithm>

#include "runtime/direct/ordering.hpp"

namespace gabp::runtime {

using Indices = nodes::Buffer<Index>;

Fill JunctionTree::Clique::fill() const {
  Fill total = simplicial_fill;
  total.add(pivots_in_front(), separator);
  return total;
}

double JunctionTree::Clique::work() const {
  return count == 0 ? 0
                    : front_work(pivots_in_front(), separator) + simplicial_work(simplicial, simplicial_fill);
}

JunctionTree::JunctionTree(const ScaledMatrix& a, const Budget& budget, ThinSubtrees allowed, bool may_split)
    : form{may_split ? block_triangular_form(a.pattern()) : std::nullopt},
      clique_of(a.size()),
      place_of(a.size()),
      order_{Order{}} {
  order_->tree = order_graph(group_variables(a, form, order_->groups), budget);
  order_->allowed = allowed;
  move_to_fronts({});
}

bool JunctionTree::move_to_fronts(std::span<const Index> unstable) {
  if (!order_) return false;
  if (!unstable.empty()) {
    std::vector<bool> listed(place_of.size());
    for (const Index variable : unstable) listed[variable] = true;
    order_->unstable.resize(order_->tree.order.size());
    for (std::size_t place = 0; place < order_->unstable.size(); ++place) {
      for (const Index variable : order_->groups.members_of(order_->tree.order[place]))
        if (listed[variable]) order_->unstable[place] = true;
    }
  }
  cliques.clear();
  variables.clear();
  begins_pair.assign(order_->groups.pairs.empty() ? 0 : place_of.size(), false);
  add_cliques(*order_);
  label_of = nodes::copy_of<Index>(place_of);
  return true;
}

nodes::Buffer<int> JunctionTree::add_cliques(const Order& order) {
  const EliminationTree& tree = order.tree;
  const auto n = static_cast<Index>(tree.order.size());
  Indices sizes(n);
  for (Index place = 0; place < n; ++place)
    sizes[place] = static_cast<Index>(order.groups.members_of(tree.order[place]).size());
  const Supernodes cut = cut_into_supernodes(tree, sizes, order.allowed, order.unstable);

  const int old_size = size();
  nodes::Buffer<int> clique_at(n + 1);
  clique_at[n] = -1;
  for (Index place = 0; place < n; ++place) {
    if (cut.heads[place] != place) continue;
    clique_at[place] = size();
    cliques.push_back({.separator = cut.separators[place]});
  }
  for (Index place = n - 1; place >= 0; --place) {
    const int id = clique_at[place] = clique_at[cut.heads[place]];
    if (id < 0) continue;
    Clique& clique = cliques[id];
    if (cut.heads[place] == place) clique.parent = clique_at[tree.parents[place]];
    clique.count += sizes[place];
    if (cut.simplicial[place] == 0) continue;
    clique.simplicial += sizes[place];
    clique.simplicial_fill.add(sizes[place], tree.separators[place]);
  }
  // For each new clique, where its next variable goes: one of the front, and one that is simplicial.
  std::vector<std::array<Index, 2>> next(size() - old_size);
  auto end = static_cast<Index>(variables.size());
  for (int id = old_size; id < size(); ++id) {
    cliques[id].first = std::exchange(end, end + cliques[id].count);
    next[id - old_size] = {cliques[id].first + cliques[id].simplicial, cliques[id].first};
  }
  variables.resize(end);
  nodes::Buffer<int> of_vertex(n);
  for (Index place = 0; place < n; ++place) {
    const Index vertex = tree.order[place];
    const int id = of_vertex[vertex] = clique_at[place];
    for (const Index variable : order.groups.members_of(vertex)) {
      variables[place_of[variable] = next[id - old_size][cut.simplicial[place]]++] = variable;
      clique_of[variable] = id;
    }
    if (cut.simplicial[place] != 0 && order.groups.is_pair(vertex))
      begins_pair[order.groups.members_of(vertex).front()] = true;
  }
  return of_vertex;
}

Fill JunctionTree::fill() const {
  Fill total;
  for (const Clique& clique : cliques) total += clique.fill();
  return total;
}

double JunctionTree::work() const {
  double total = 0;
  for (const Clique& clique : cliques) total += clique.work();
  return total;
}

void JunctionTree::mark_path(int clique, std::vector<bool>& marks) const {
  for (; clique >= 0 && !marks[clique]; clique = cliques[clique].parent) marks[clique] = true;
}

// Each subtree that hangs from the top is one more vertex, of no weight, that is eliminated first. That joins
// the variables which its message is about, and its parent in the new order is where it hangs from now.
void JunctionTree::reorder_top(const Pattern& pattern, const std::vector<bool>& top,
                               std::span<const Index> recent) {
  order_.reset();
  Order order;
  Groups& groups = order.groups;
  Indices vertex_of(pattern.size(), -1);
  for (int clique = 0; clique < size(); ++clique) {
    if (!top[clique]) continue;
    for (const Index variable : variables_of(clique)) {
      vertex_of[variable] = static_cast<Index>(groups.members.size());
      groups.members.push_back(variable);
      groups.starts.push_back(vertex_of[variable] + 1);
    }
    cliques[clique] = {};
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
    pattern.for_each_neighbour(groups.members[vertex], [&](Index variable, Index /*entry*/) {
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
  order.tree = order_graph_in_stages(graph, stages);
  const nodes::Buffer<int> of_vertex = add_cliques(order);
  for (std::size_t k = 0; k < orphans.size(); ++k) cliques[orphans[k]].parent = of_vertex[own + k];
}

}  // namespace gabp::runtime
