#include "runtime/direct/groups.hpp"

#include <algorithm>

#include "runtime/analysis/points.hpp"

namespace gabp::runtime {
namespace {

/// Whether a variable has the same neighbours as the one before it, as a mesh point's unknowns do.
bool repeats(const Pattern& pattern, Index variable) {
  const auto alike = [variable](std::span<const Index> before, std::span<const Index> own) {
    return before.size() == own.size() && std::ranges::mismatch(before, own).in1 == before.end() &&
           std::ranges::binary_search(own, variable);
  };
  return alike(pattern.columns_of(variable - 1), pattern.columns_of(variable)) &&
         (pattern.symmetric() || alike(pattern.rows_of(variable - 1), pattern.rows_of(variable)));
}

Groups groups_in(const Pattern& pattern, const nodes::Buffer<Index>& partners, int block_size) {
  const auto partner = [&](Index variable) { return partners.empty() ? variable : partners[variable]; };
  Groups groups;
  groups.starts.resize(pattern.size() + 1);
  groups.members.resize(pattern.size());
  groups.pairs.resize(partners.size());
  Index count = 0;
  for (Index variable = 0, listed = 0; variable < pattern.size(); ++variable) {
    if (partner(variable) < variable) continue;
    const bool alone = partner(variable) == variable;
    const bool joins_last = block_size > 1 ? variable % block_size != 0
                                           : variable > 0 && alone && partner(variable - 1) == variable - 1 &&
                                                 repeats(pattern, variable);
    groups.members[listed++] = variable;
    if (!alone) {
      groups.members[listed++] = partner(variable);
      groups.pairs[count] = true;
    }
    groups.starts[joins_last ? count : ++count] = listed;
  }
  groups.starts.resize(count + 1);
  return groups;
}

}  // namespace

Graph group_variables(const ScaledMatrix& a, const std::optional<BlockTriangularForm>& form, Groups& groups) {
  const Pattern& pattern = a.pattern();
  const nodes::Buffer<Index> partners = a.partners();
  // Pairs for 2 by 2 pivots come before points, equations that have moved show none, and blocks may part
  // them.
  const Points points = partners.empty() && pattern.equations().empty() && !form
                            ? points_of(MatrixSource{pattern.base()}, {})
                            : Points{};
  const int block_size = points.dense ? points.size : 1;
  groups = groups_in(pattern, partners, block_size);
  const Index count = groups.count();
  nodes::Buffer<Index> group_of(a.size());
  for (Index group = 0; group < count; ++group) {
    for (const Index member : groups.members_of(group)) group_of[member] = group;
  }
  Graph graph;
  graph.offsets.resize(count + 1);
  graph.weights.resize(count);
  graph.neighbours.resize(std::size_t{a.symmetric() ? 1U : 2U} * pattern.entry_count() + 1);
  nodes::Buffer<Index> last_seen(count, -1);
  Index* next = graph.neighbours.data();
  for (Index group = 0; group < count; ++group) {
    last_seen[group] = group;
    graph.weights[group] = static_cast<Index>(groups.members_of(group).size());
    for (const Index member : groups.members_of(group).first(groups.is_pair(group) ? 2 : block_size)) {
      pattern.for_each_neighbour(member, [&](Index other, Index /*entry*/) {
        if (form && !form->within_block(member, other)) return;
        *next = group_of[other];
        next += static_cast<int>(std::exchange(last_seen[*next], group) != group);
      });
    }
    graph.offsets[group + 1] = static_cast<Index>(next - graph.neighbours.data());
  }
  graph.neighbours.resize(graph.offsets.back());
  return graph;
}

}  // namespace gabp::runtime
