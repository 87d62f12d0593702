#include "runtime/direct/block_triangular.hpp"

#include <algorithm>
#include <numeric>

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

// Each stage that is factored takes a pass through the actors in every solve, so small blocks share one.
constexpr Index most_factored_stages = 64;
constexpr Index smallest_factored_stage = 256;

/// Strongly connected components, each after those that its rows refer to.
struct StrongComponents {
  Indices starts{0};
  Indices members;
  Indices of_variable;

  [[nodiscard]] Index count() const { return static_cast<Index>(starts.size()) - 1; }
  [[nodiscard]] std::span<const Index> members_of(Index component) const {
    return {members.data() + starts[component], members.data() + starts[component + 1]};
  }
};

/// Tarjan's algorithm, with a stack of its own.
StrongComponents strong_components(const Pattern& pattern) {
  constexpr Index unseen = -1;
  constexpr Index finished = INT32_MAX;
  struct Visit {
    Index variable;
    Index lowest;
    const Index* next;
  };
  StrongComponents found;
  found.members.reserve(pattern.size());
  found.of_variable.resize(pattern.size());
  // A variable's number is its place among the open ones.
  Indices numbers(pattern.size(), unseen);
  Indices open;
  std::vector<Visit> path;
  const auto enter = [&](Index variable) {
    path.push_back(
        {variable, numbers[variable] = static_cast<Index>(open.size()), pattern.columns_of(variable).data()});
    open.push_back(variable);
  };
  for (Index root = 0; root < pattern.size(); ++root) {
    if (numbers[root] == unseen) enter(root);
    while (!path.empty()) {
      auto [variable, lowest, next] = path.back();
      const Index* end = std::to_address(pattern.columns_of(variable).end());
      for (; next < end && numbers[*next] != unseen; ++next) lowest = std::min(lowest, numbers[*next]);
      if (next < end) {
        path.back() = {variable, lowest, next};
        enter(*next);
        continue;
      }
      path.pop_back();
      if (lowest < numbers[variable]) {
        numbers[variable] = lowest;
        continue;
      }
      for (; std::ssize(open) > lowest; open.pop_back()) {
        numbers[open.back()] = finished;
        found.of_variable[found.members.emplace_back(open.back())] = found.count();
      }
      found.starts.push_back(static_cast<Index>(found.members.size()));
    }
  }
  return found;
}

constexpr Index first_level = 0;
constexpr Index last_level = INT32_MAX;

/// A component's level is above those that it depends on. Single variables that need no larger component are
/// on the first, and those that none needs are on the last.
Indices levels_of(const Pattern& pattern, const StrongComponents& components) {
  Indices levels(components.count());
  const auto for_each_dependency = [&](Index component, auto visit) {
    for (const Index row : components.members_of(component)) {
      for (const Index column : pattern.columns_of(row))
        if (components.of_variable[column] != component) visit(components.of_variable[column]);
    }
  };
  const auto is_single = [&](Index component) { return components.members_of(component).size() == 1; };
  for (Index component = 0; component < components.count(); ++component) {
    Index below = first_level;
    for_each_dependency(component, [&](Index other) { below = std::max(below, levels[other]); });
    levels[component] = below == first_level && is_single(component) ? first_level : below + 1;
  }
  std::vector<bool> needed(components.count());
  for (Index component = components.count() - 1; component >= 0; --component) {
    if (levels[component] == first_level) continue;
    if (is_single(component) && !needed[component]) {
      levels[component] = last_level;
    } else {
      for_each_dependency(component, [&](Index other) { needed[other] = true; });
    }
  }
  return levels;
}

}  // namespace

std::optional<BlockTriangularForm> block_triangular_form(const Pattern& pattern) {
  const StrongComponents components = strong_components(pattern);
  if (components.count() == 1) return std::nullopt;
  const Indices levels = levels_of(pattern, components);
  Indices by_level(components.count());
  std::iota(by_level.begin(), by_level.end(), 0);
  if (!std::ranges::is_sorted(levels))
    std::ranges::stable_sort(by_level, {}, [&](Index component) { return levels[component]; });

  BlockTriangularForm form;
  form.order.reserve(pattern.size());
  const Index least_size = std::max(smallest_factored_stage, pattern.size() / most_factored_stages);
  Index start = 0;
  Index level = first_level;
  bool triangular = true;
  const auto end_stage = [&] {
    const auto end = static_cast<Index>(form.order.size());
    if (end > std::exchange(start, end)) form.stages.push_back({end, std::exchange(triangular, true)});
  };
  for (const Index component : by_level) {
    const std::span<const Index> members = components.members_of(component);
    const bool next_level = std::exchange(level, levels[component]) != levels[component];
    const bool full = std::ssize(form.order) - start >= least_size;
    const bool leads = start == 0 && level == first_level + 1;
    if (triangular ? members.size() > 1 && (full || leads) : next_level && (full || level == last_level))
      end_stage();
    triangular = triangular && members.size() == 1;
    form.order.insert(form.order.end(), members.begin(), members.end());
  }
  end_stage();
  if (form.stages.size() == 1 && !form.stages.front().triangular) return std::nullopt;

  form.block_of.resize(pattern.size());
  Index place = 0;
  for (const BlockTriangularForm::Stage& stage : form.stages) {
    for (const Index first = place; place < stage.end; ++place) {
      const Index variable = form.order[place];
      if (stage.triangular && pattern.find(variable, variable) == Pattern::none) return std::nullopt;
      form.block_of[variable] = stage.triangular ? place : first;
    }
  }
  return form;
}

}  // namespace gabp::runtime
