#include "runtime/placement/partition.hpp"

#include <metis.h>

#include <array>
#include <limits>
#include <numeric>
#include <utility>

#include "runtime/support/metis_call.hpp"

namespace gabp::runtime {
namespace {

// METIS leaves parts empty, and says so on standard output, when they would get very few vertices.
constexpr int least_groups_per_part = 8;

struct WeightedGraph {
  std::vector<idx_t> offsets{0};
  std::vector<idx_t> targets;
  std::vector<idx_t> edge_weights;
  std::vector<idx_t> vertex_weights;
};

std::int64_t cut_entries(const Matrix& graph, std::span<const int> group_of_row,
                         std::span<const int> part_of_group) {
  const auto offsets = graph.offsets();
  const auto indices = graph.indices();
  std::int64_t cut = 0;
  for (std::size_t row = 0; row < group_of_row.size(); ++row) {
    const int part = part_of_group[group_of_row[row]];
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) {
      cut += static_cast<int>(part_of_group[group_of_row[indices[k]]] != part);
    }
  }
  return cut;
}

WeightedGraph graph_of_groups(const Matrix& graph, std::span<const int> group_of_row, int groups) {
  const auto offsets = graph.offsets();
  const auto indices = graph.indices();
  std::vector<Index> first_member(groups, -1);
  std::vector<Index> next_member(group_of_row.size());
  for (Index row = 0; row < std::ssize(group_of_row); ++row) {
    next_member[row] = std::exchange(first_member[group_of_row[row]], row);
  }
  WeightedGraph result;
  std::vector<idx_t> place(groups, -1);
  for (int group = 0; group < groups; ++group) {
    idx_t& weight = result.vertex_weights.emplace_back(0);
    for (Index row = first_member[group]; row >= 0; row = next_member[row]) {
      weight += static_cast<idx_t>(1 + offsets[row + 1] - offsets[row]);
      for (auto k = offsets[row]; k < offsets[row + 1]; ++k) {
        const int other = group_of_row[indices[k]];
        if (other == group) continue;
        if (place[other] < result.offsets.back()) {
          place[other] = static_cast<idx_t>(result.targets.size());
          result.targets.push_back(other);
          result.edge_weights.push_back(0);
        }
        ++result.edge_weights[place[other]];
      }
    }
    result.offsets.push_back(static_cast<idx_t>(result.targets.size()));
  }
  return result;
}

}  // namespace

bool improve_partition(const Matrix& graph, std::span<const int> group_of_row, std::span<const int> shares,
                       std::vector<int>& part_of_group, double tolerable_cut) {
  auto groups = static_cast<idx_t>(part_of_group.size());
  auto parts = static_cast<idx_t>(shares.size());
  if (parts < 2 || groups / least_groups_per_part < parts) return false;
  if (graph.nonzeros() + graph.rows() > std::numeric_limits<idx_t>::max() / 2) return false;
  const std::int64_t cut = cut_entries(graph, group_of_row, part_of_group);
  if (static_cast<double>(cut) <= tolerable_cut * static_cast<double>(graph.nonzeros())) return false;

  WeightedGraph weighted = graph_of_groups(graph, group_of_row, groups);
  std::vector<real_t> fractions(shares.begin(), shares.end());
  for (real_t& fraction : fractions)
    fraction /= static_cast<real_t>(std::accumulate(shares.begin(), shares.end(), 0));
  std::array<idx_t, METIS_NOPTIONS> settings{};
  METIS_SetDefaultOptions(settings.data());
  settings[METIS_OPTION_SEED] = 1;
  idx_t constraints = 1;
  idx_t new_cut = 0;
  std::vector<idx_t> division(groups);
  const MetisCall call;
  const int status =
      METIS_PartGraphKway(&groups, &constraints, weighted.offsets.data(), weighted.targets.data(),
                          weighted.vertex_weights.data(), nullptr, weighted.edge_weights.data(), &parts,
                          fractions.data(), nullptr, settings.data(), &new_cut, division.data());
  if (status != METIS_OK || 2 * std::int64_t{new_cut} >= cut) return false;
  part_of_group.assign(division.begin(), division.end());
  return true;
}

}  // namespace gabp::runtime
