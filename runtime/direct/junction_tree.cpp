#include "runtime/direct/junction_tree.hpp"

#include <algorithm>

#include "nodes/support/sorted.hpp"
#include "runtime/direct/minimum_degree.hpp"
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

JunctionTree::JunctionTree(const ScaledMatrix& a, const Budget& budget, ThinSubtrees allowed, bool may_split,
                           Index newest)
    : form{may_split ? block_triangular_form(a.pattern()) : std::nullopt},
      clique_of(a.size()),
      place_of(a.size()),
      order_{Order{}},
      first_count_{a.size()} {
  const Groups& groups = order_->groups;
  const Graph graph = group_variables(a, form, order_->groups);
  Index last = 0;
  while (last < graph.size() && groups.starts[graph.size() - last] > a.size() - newest) ++last;
  order_->tree = order_graph(graph, budget, last);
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
  work_ = 0;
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
  for (int id = size() - 1; id >= old_size; --id) {
    work_ += cliques[id].work();
    adopt(cliques[id].parent, id);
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

void JunctionTree::adopt(int parent, int child) {
  cliques[child].parent = parent;
  cliques[child].next_sibling = parent < 0 ? -1 : std::exchange(cliques[parent].first_child, child);
}

void JunctionTree::add_path(int clique, CliqueSet& set) const {
  while (clique >= 0 && set.insert(clique)) clique = cliques[clique].parent;
}

void JunctionTree::grow(Index count) {
  order_.reset();
  for (Index k = 0; k < count; ++k) label_of.push_back(static_cast<int>(label_of.size()));
  clique_of.resize(label_of.size(), -1);
  place_of.resize(label_of.size(), -1);
  if (!begins_pair.empty()) begins_pair.resize(label_of.size(), false);
}

const std::vector<Index>& JunctionTree::separator_of(const Pattern& pattern, int clique) {
  separators_.resize(size());
  std::vector<int> unknown;
  if (separators_[clique].empty()) unknown.push_back(clique);
  for (std::size_t k = 0; k < unknown.size(); ++k) {
    for_each_child(unknown[k], [&](int child) {
      if (separators_[child].empty()) unknown.push_back(child);
    });
  }
  std::vector<Index> found;
  for (auto id = unknown.rbegin(); id != unknown.rend(); ++id, found.clear()) {
    const auto add = [&](Index variable, Index /*entry*/ = 0) {
      if (clique_of[variable] > *id) found.push_back(variable);
    };
    for (const Index variable : variables_of(*id)) pattern.for_each_neighbour(variable, add);
    for_each_child(*id, [&](int child) { std::ranges::for_each(separators_[child], add); });
    nodes::sort_unique(found);
    separators_[*id] = found;
  }
  return separators_[clique];
}

// Each subtree that hangs from the top is one more vertex, of no weight, that is eliminated first. That joins
// the variables which its message is about, and its parent in the new order is where it hangs from now.
void JunctionTree::reorder_top(const Pattern& pattern, CliqueSet& top, std::span<const Index> recent) {
  order_.reset();
  Order order;
  Groups& groups = order.groups;
  vertex_of_.resize(pattern.size(), -1);
  const auto add_vertex = [&](Index variable) {
    if (vertex_of_[variable] >= 0) return;
    vertex_of_[variable] = static_cast<Index>(groups.members.size());
    groups.members.push_back(variable);
    groups.starts.push_back(vertex_of_[variable] + 1);
  };
  std::vector<int> orphans;
  for (const int clique : top.ids()) {
    std::ranges::for_each(variables_of(clique), add_vertex);
    for_each_child(clique, [&](int child) {
      if (!top.contains(child)) orphans.push_back(child);
    });
  }
  std::ranges::for_each(recent, add_vertex);
  std::ranges::sort(orphans, std::greater{});
  const auto own = static_cast<Index>(groups.members.size());

  std::vector<std::pair<Index, Index>> edges_to_orphans;
  for (Index k = 0; k < std::ssize(orphans); ++k) {
    for (const Index variable : separator_of(pattern, orphans[k]))
      edges_to_orphans.emplace_back(vertex_of_[variable], own + k);
  }
  std::ranges::sort(edges_to_orphans);
  Graph graph;
  Indices last_seen(own, -1);
  auto edge = edges_to_orphans.begin();
  for (Index vertex = 0; vertex < own; ++vertex) {
    last_seen[vertex] = vertex;
    pattern.for_each_neighbour(groups.members[vertex], [&](Index variable, Index /*entry*/) {
      const Index other = vertex_of_[variable];
      if (other >= 0 && std::exchange(last_seen[other], vertex) != vertex) graph.neighbours.push_back(other);
    });
    for (; edge != edges_to_orphans.end() && edge->first == vertex; ++edge)
      graph.neighbours.push_back(edge->second);
    graph.end_vertex(1);
  }
  for (const int orphan : orphans) {
    for (const Index variable : separators_[orphan]) graph.neighbours.push_back(vertex_of_[variable]);
    graph.end_vertex(0);
    groups.starts.push_back(own);
  }
  std::vector<int> stages(graph.size(), 0);
  std::fill_n(stages.begin(), own, 1);
  for (const Index variable : recent) stages[vertex_of_[variable]] = 2;
  for (const Index variable : groups.members) vertex_of_[variable] = -1;
  order.tree = elimination_tree(graph, minimum_degree_in_stages(graph, stages));

  for (const int clique : top.ids()) {
    work_ -= cliques[clique].work();
    cliques[clique] = {.actor = cliques[clique].actor};
    if (clique < std::ssize(separators_)) separators_[clique] = std::vector<Index>{};
  }
  const nodes::Buffer<int> of_vertex = add_cliques(order);
  for (std::size_t k = 0; k < orphans.size(); ++k) adopt(of_vertex[own + k], orphans[k]);
}

}  // namespace gabp::runtime
