#include "runtime/direct/mapping.hpp"

#include <algorithm>
#include <numeric>
#include <queue>

#include "nodes/junction/front.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr int nobody = -1;
constexpr double tolerable_imbalance = 1.04;
// A clique of the top goes to another actor than its child's, once that one holds this much more than its
// share.
constexpr double tolerable_hoard = 1.25;
// What a node keeps for each clique, for each row of a front, and for each label of the whole tree.
constexpr double bytes_per_clique = 500;
constexpr double bytes_per_row = 16;
constexpr double bytes_per_label = 40;
// For a simplicial column, and for each of its entries beside the values.
constexpr double bytes_per_column = 32;
constexpr double bytes_per_sparse_entry = 12;

using Subtree = std::pair<double, int>;

double panel_bytes(Index rows, Index columns, bool symmetric) {
  return sizeof(double) *
         static_cast<double>(nodes::Panel{nullptr, rows, columns, symmetric}.offset(columns));
}

/// The largest first, each to the actor with the least so far. Returns the most that any gets.
double deal(JunctionTree& tree, std::vector<Subtree> subtrees, int actors) {
  std::sort(subtrees.begin(), subtrees.end(), std::greater{});
  std::priority_queue<Subtree, std::vector<Subtree>, std::greater<>> loads;
  for (int actor = 0; actor < actors; ++actor) loads.emplace(0, actor);
  double most = 0;
  for (const auto& [work, root] : subtrees) {
    const auto [load, actor] = loads.top();
    loads.pop();
    loads.emplace(load + work, tree.cliques[root].actor = actor);
    most = std::max(most, load + work);
  }
  return most;
}

/// After Geist and Ng: splits the largest subtree until those that remain can be dealt out evenly.
/// Returns which cliques that leaves above them.
std::vector<bool> deal_subtrees(JunctionTree& tree, const std::vector<double>& below, int actors) {
  std::vector<Subtree> subtrees;
  double remaining = 0;
  for (int id = 0; id < tree.size(); ++id) {
    const JunctionTree::Clique& clique = tree.cliques[id];
    if (clique.count > 0 && clique.parent < 0) remaining += subtrees.emplace_back(below[id], id).first;
  }
  std::make_heap(subtrees.begin(), subtrees.end());
  std::vector<bool> top(tree.size(), false);
  while (!subtrees.empty()) {
    const double fair = tolerable_imbalance * remaining / actors;
    if (subtrees.front().first <= fair && deal(tree, subtrees, actors) <= fair) break;
    const int root = subtrees.front().second;
    std::pop_heap(subtrees.begin(), subtrees.end());
    subtrees.pop_back();
    top[root] = true;
    remaining -= tree.cliques[root].work();
    tree.for_each_child(root, [&](int child) {
      subtrees.emplace_back(below[child], child);
      std::push_heap(subtrees.begin(), subtrees.end());
    });
  }
  return top;
}

/// That of the child which sends it most, or else the first.
int actor_of_largest_child(const JunctionTree& tree, int id) {
  std::pair<Index, int> largest{-1, 0};
  tree.for_each_child(id, [&](int child) {
    largest = std::max(largest, {tree.cliques[child].separator, tree.cliques[child].actor});
  });
  return largest.second;
}

}  // namespace

std::vector<int> map_cliques(JunctionTree& tree, const std::vector<int>& capacities, bool growing) {
  std::vector<double> below(tree.size(), 0.0);
  double total = 0;
  for (int id = 0; id < tree.size(); ++id) {
    const JunctionTree::Clique& clique = tree.cliques[id];
    below[id] += clique.work();
    total += clique.work();
    if (clique.parent >= 0 && clique.count > 0) below[clique.parent] += below[id];
  }
  const double least =
      growing ? thresholds::least_operations_per_actor_in_growth : thresholds::least_operations_per_actor;
  // Each host gets an actor before any gets a second.
  std::vector<int> hosts;
  for (int thread = 0; thread < *std::max_element(capacities.begin(), capacities.end()); ++thread) {
    for (int host = 0; host < std::ssize(capacities); ++host) {
      const bool pays = thread == 0 || total > least * static_cast<double>(hosts.size() + 1);
      if (thread < capacities[host] && pays) hosts.push_back(host);
    }
  }
  const auto actors = static_cast<int>(hosts.size());
  const std::vector<bool> top = deal_subtrees(tree, below, actors);

  const auto entries_of = [](const JunctionTree::Clique& clique) { return clique.fill().entries; };
  std::vector<double> held(actors, 0.0);
  double share = 0;
  for (int id = tree.size() - 1; id >= 0; --id) {
    JunctionTree::Clique& clique = tree.cliques[id];
    share += entries_of(clique) / actors;
    if (top[id] || clique.count == 0) continue;
    if (clique.parent >= 0 && !top[clique.parent]) clique.actor = tree.cliques[clique.parent].actor;
    held[clique.actor] += entries_of(clique);
  }
  for (int id = 0; id < tree.size(); ++id) {
    if (!top[id]) continue;
    int actor = actor_of_largest_child(tree, id);
    if (held[actor] > tolerable_hoard * share)
      actor = static_cast<int>(std::min_element(held.begin(), held.end()) - held.begin());
    held[tree.cliques[id].actor = actor] += entries_of(tree.cliques[id]);
  }

  std::vector<int> numbers(actors, nobody);
  std::vector<int> used_hosts;
  for (int actor = 0; actor < actors; ++actor) {
    if (held[actor] == 0) continue;
    numbers[actor] = static_cast<int>(used_hosts.size());
    used_hosts.push_back(hosts[actor]);
  }
  for (JunctionTree::Clique& clique : tree.cliques)
    clique.actor = clique.count == 0 ? 0 : numbers[clique.actor];
  return used_hosts;
}

void map_new_cliques(JunctionTree& tree, int first) {
  for (int id = first; id < tree.size(); ++id) tree.cliques[id].actor = actor_of_largest_child(tree, id);
}

std::vector<double> bytes_of_actors(const JunctionTree& tree, int actors, bool symmetric,
                                    bool keep_messages) {
  std::vector<double> now(actors, bytes_per_label * static_cast<double>(tree.clique_of.size()));
  std::vector<double> most = now;
  std::vector<double> waiting(tree.size(), 0.0);
  for (int id = 0; id < tree.size(); ++id) {
    const JunctionTree::Clique& clique = tree.cliques[id];
    if (clique.count == 0) continue;
    const Index pivots = clique.pivots_in_front();
    const Index size = pivots + clique.separator;
    const double message = panel_bytes(clique.separator, clique.separator, symmetric);
    double& bytes = now[clique.actor];
    bytes += bytes_per_clique + bytes_per_row * size + panel_bytes(size, pivots, symmetric) + message +
             (symmetric ? 0 : panel_bytes(pivots, clique.separator, false)) +
             bytes_per_column * clique.simplicial +
             (bytes_per_sparse_entry + (symmetric ? 1 : 2) * sizeof(double)) * clique.simplicial_fill.entries;
    most[clique.actor] = std::max(most[clique.actor], bytes);
    bytes -= waiting[id];
    if (clique.parent < 0) continue;
    const int receiver = tree.cliques[clique.parent].actor;
    if (keep_messages && receiver == clique.actor) continue;
    if (!keep_messages) bytes -= message;
    now[receiver] += message;
    waiting[clique.parent] += message;
  }
  return most;
}

}  // namespace gabp::runtime
