#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "nodes/beliefs/schedules.hpp"

namespace gabp::nodes {
namespace {

// A marginal precision that has cancelled to this share of the diagonal is rounding error.
constexpr double cancelled = 1e-14;

/// A row speaks to a neighbour once it has heard from all the others.
class TwoPasses {
 public:
  TwoPasses(const BeliefRun& run, BeliefGraph& graph)
      : run_{run},
        graph_{&graph},
        unheard_(graph.rows().count()),
        marks_(graph.rows().columns.size(), 0),
        unfinished_{graph.rows().count()} {
    for (int row = 0; row < graph.rows().count(); ++row) {
      unheard_[row] = static_cast<int>(graph.rows().offsets[row + 1] - graph.rows().offsets[row]);
      if (unheard_[row] <= 1) ready_.push_back(row);
    }
  }

  [[nodiscard]] bool finished() const { return unfinished_ == 0; }
  [[nodiscard]] bool met_zero_pivot() const { return zero_pivot_; }

  void advance() {
    while (const auto message = run_.context.mailbox.take_any(v1::CHANNEL_BELIEFS)) apply(*message);
    while (!ready_.empty()) {
      const int row = ready_.back();
      ready_.pop_back();
      speak(row);
    }
    for (const auto& [neighbour, message] : outbox_)
      run_.context.mailbox.send(graph_->actor_of(neighbour), v1::CHANNEL_BELIEFS, message);
    outbox_.clear();
  }

 private:
  static constexpr std::uint8_t heard = 1;
  static constexpr std::uint8_t spoken = 2;
  static constexpr int done = -1;

  void hear(int row, Offset edge, Belief belief) {
    require((marks_[edge] & heard) == 0, "an edge of a tree carried two messages");
    marks_[edge] |= heard;
    graph_->edges()[edge].in = belief;
    if (--unheard_[row] <= 1) ready_.push_back(row);
  }

  void apply(const Message& message) {
    const auto edges = graph_->incoming(graph_->neighbour_of(message.from));
    const auto& beliefs = decode<v1::Beliefs>(message.body);
    require(beliefs.precisions_size() == beliefs.edges_size() &&
                beliefs.potentials_size() == beliefs.edges_size(),
            "a neighbour sent the wrong number of beliefs");
    for (int k = 0; k < beliefs.edges_size(); ++k) {
      require(beliefs.edges(k) < edges.size(), "an edge index is out of range");
      const Offset edge = edges[beliefs.edges(k)];
      hear(graph_->rows().row_of(edge), edge, {beliefs.precisions(k), beliefs.potentials(k)});
    }
  }

  void speak(int row) {
    if (unheard_[row] == done) return;
    const Rows& rows = graph_->rows();
    // Cavities are sums over the other edges, not differences, so the order of arrival leaves no trace in
    // them.
    const auto edges = graph_->edges().subspan(rows.offsets[row], rows.offsets[row + 1] - rows.offsets[row]);
    later_sums_.assign(edges.size(), {});
    for (std::size_t k = edges.size(); k > 1; --k) later_sums_[k - 2] = later_sums_[k - 1] + edges[k - 1].in;
    Belief total = graph_->prior(row);
    const bool heard_all = unheard_[row] == 0;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      const auto& edge = graph_->edges()[k];
      const Belief cavity = std::exchange(total, total + edge.in) + later_sums_[k - rows.offsets[row]];
      if ((marks_[k] & spoken) != 0 || (!heard_all && (marks_[k] & heard) != 0)) continue;
      marks_[k] |= spoken;
      const Belief belief = message_from(cavity, rows.values[k], rows.mirror_values()[k]);
      if (rows.columns[k] < rows.count()) {
        hear(rows.columns[k], edge.twin, belief);
        continue;
      }
      v1::Beliefs& message = outbox_[graph_->halo().owner_of_ghost(rows.columns[k] - rows.count())];
      message.add_edges(edge.twin);
      message.add_precisions(belief.precision);
      message.add_potentials(belief.potential);
    }
    if (!heard_all) return;
    if (!std::isfinite(total.precision) ||
        std::abs(total.precision) <= cancelled * std::abs(rows.diagonal[row])) {
      zero_pivot_ = true;
    }
    unheard_[row] = done;
    --unfinished_;
  }

  const BeliefRun& run_;
  BeliefGraph* graph_;
  Buffer<int> unheard_;
  Buffer<std::uint8_t> marks_;
  Buffer<int> ready_;
  Buffer<Belief> later_sums_;
  std::map<int, v1::Beliefs> outbox_;
  int unfinished_;
  bool zero_pivot_ = false;
};

}  // namespace

Task run_two_passes(BeliefRun run, BeliefGraph& graph) {
  TwoPasses passes{run, graph};
  for (passes.advance(); !passes.finished(); passes.advance()) co_await run.context.mailbox.news();
  std::array<double, 1> zero_pivots{passes.met_zero_pivot() ? 1.0 : 0.0};
  co_await allreduce(run.context.mailbox, run.context.everyone(), zero_pivots);
  const bool exact = zero_pivots[0] == 0;
  run.monitor.end(exact ? v1::OUTCOME_REACHED : v1::OUTCOME_ZERO_PIVOT, 2);
  run.context.send_estimate(false, graph.rows().count(),
                            [&](int row) { return exact ? graph.estimate(row) : 0; });
}

}  // namespace gabp::nodes
