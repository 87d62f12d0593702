#include "runtime/direct/minimum_degree.hpp"

#include <suitesparse/amd.h>
#include <suitesparse/camd.h>

#include <algorithm>
#include <array>

namespace gabp::runtime {
namespace {

/// What the inner routines of AMD and CAMD work in. They spare the outer ones' checks and copies of a graph
/// that is symmetric already.
class QuotientGraph {
 public:
  explicit QuotientGraph(const Graph& graph)
      : n_{graph.size()},
        edges_{static_cast<Index>(graph.neighbours.size())},
        lists_(std::min<std::int64_t>(INT32_MAX, edges_ + std::int64_t{edges_} / 2 + n_)),
        arrays_(array_count * (n_ + std::size_t{1})),
        order_(n_) {
    std::ranges::copy(graph.neighbours, lists_.begin());
    for (Index vertex = 0; vertex < n_; ++vertex) {
      array(0)[vertex] = graph.offsets[vertex];
      array(1)[vertex] = graph.offsets[vertex + 1] - graph.offsets[vertex];
    }
  }

  /// `more` is what follows the arguments that the two routines have in common.
  template <class Routine, class... More>
  nodes::Buffer<Index> order_by(Routine routine, double* settings, More... more) && {
    if (n_ > 0) {
      routine(n_, array(0), lists_.data(), array(1), static_cast<Index>(lists_.size()), edges_, array(2),
              array(3), order_.data(), array(4), array(5), array(6), array(7), settings, nullptr, more...);
    }
    return std::move(order_);
  }

 private:
  static constexpr std::size_t array_count = 8;

  Index* array(std::size_t index) { return &arrays_[index * (n_ + 1)]; }

  Index n_;
  Index edges_;
  nodes::Buffer<Index> lists_;
  nodes::Buffer<Index> arrays_;
  nodes::Buffer<Index> order_;
};

}  // namespace

nodes::Buffer<Index> minimum_degree(const Graph& graph, Index last) {
  if (last == 0) return QuotientGraph{graph}.order_by(amd_2, nullptr);
  std::vector<int> stages(graph.size(), 0);
  std::fill(stages.end() - last, stages.end(), 1);
  return minimum_degree_in_stages(graph, stages);
}

nodes::Buffer<Index> minimum_degree_in_stages(const Graph& graph, std::span<const int> stages) {
  // CAMD wants stages below the number of vertices.
  std::vector<int> bounded(stages.begin(), stages.end());
  for (int& stage : bounded) stage = std::min(stage, graph.size() - 1);
  std::array<double, CAMD_CONTROL> settings{};
  camd_defaults(settings.data());
  settings[CAMD_DENSE] = -1;
  nodes::Buffer<Index> buckets(graph.size());
  nodes::Buffer<Index> order =
      QuotientGraph{graph}.order_by(camd_2, settings.data(), bounded.data(), buckets.data());
  const auto stage_of = [stages](Index vertex) { return stages[vertex]; };
  if (!std::ranges::is_sorted(order, {}, stage_of)) std::ranges::stable_sort(order, {}, stage_of);
  return order;
}

}  // namespace gabp::runtime
