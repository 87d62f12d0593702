#include "nodes/beliefs/belief_graph.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

namespace gabp::nodes {

BeliefGraph::BeliefGraph(const Rows& rows, const Halo& halo, int first_row)
    : MessageState{rows, halo, first_row}, edges_(rows.columns.size()) {
  pair_own_edges();
  order_cut_edges();
}

void BeliefGraph::pair_own_edges() {
  const Rows& rows = *rows_;
  // Each edge is first listed under its column, in the places of that row's own entries.
  Buffer<Offset> filled(rows.offsets);
  Buffer<std::pair<int, Offset>> arriving(edges_.size());
  for (int row = 0; row < rows.count(); ++row) {
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      const int column = rows.columns[k];
      if (column >= rows.count()) continue;
      require(filled[column] < rows.offsets[column + 1], "the pattern is not symmetric");
      arriving[filled[column]++] = {row, k};
    }
  }
  Buffer<Offset> position(rows.count() + halo_->ghosts.size(), 0);
  for (int row = 0; row < rows.count(); ++row) {
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) position[rows.columns[k]] = k;
    for (Offset k = rows.offsets[row]; k < filled[row]; ++k) {
      const Offset twin = position[arriving[k].first];
      require(twin >= rows.offsets[row] && rows.columns[twin] == arriving[k].first,
              "the pattern is not symmetric");
      edges_[arriving[k].second].twin = twin;
    }
  }
}

void BeliefGraph::order_cut_edges() {
  struct Cut {
    int neighbour;
    int row;
    int column;
    Offset edge;
  };
  const Rows& rows = *rows_;
  std::vector<Cut> cut;
  for (int row = 0; row < rows.count(); ++row) {
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      const int ghost = rows.columns[k] - rows.count();
      if (ghost >= 0) cut.push_back({halo_->owner_of_ghost(ghost), row, ghost, k});
    }
  }
  const std::size_t lists = halo_->neighbours.size() + 1;
  cut_.reserve(lists + 3 * cut.size());
  cut_.assign(lists, 0);
  for (const Cut& entry : cut) ++cut_[entry.neighbour + 1];
  std::partial_sum(cut_.begin(), cut_.end(), cut_.begin());
  std::sort(cut.begin(), cut.end(), [](const Cut& a, const Cut& b) {
    return std::tie(a.neighbour, a.row, a.column) < std::tie(b.neighbour, b.row, b.column);
  });
  for (const Cut& entry : cut) {
    edges_[entry.edge].twin = static_cast<Offset>(cut_.size() - lists) - cut_[entry.neighbour];
    cut_.push_back(entry.edge);
  }
  std::sort(cut.begin(), cut.end(),
            [](const Cut& a, const Cut& b) { return std::tie(a.column, a.row) < std::tie(b.column, b.row); });
  for (const Cut& entry : cut) cut_.push_back(entry.edge);
  for (const Cut& entry : cut) cut_.push_back(entry.row);
}

std::span<const Offset> BeliefGraph::outgoing(int neighbour) const {
  const std::size_t lists = halo_->neighbours.size() + 1;
  return std::span{cut_}.subspan(lists + cut_[neighbour], cut_[neighbour + 1] - cut_[neighbour]);
}

std::span<const Offset> BeliefGraph::incoming(int neighbour) const {
  const auto sent = outgoing(neighbour);
  return {sent.data() + cut_[halo_->neighbours.size()], sent.size()};
}

void BeliefGraph::reset(const v1::Solve& solve, std::span<const double> b) {
  solve_ = &solve;
  b_ = b.data();
  zero_pivot_ = false;
  for (Edge& edge : edges_) edge.in = edge.out = {};
  relaxed_.assign(solve.recipe().iteration() == v1::ITERATION_CLASSICAL ? b.size() : 0, 0.0);
  broadcast_.assign(solve.recipe().broadcast() ? b.size() + edges_.size() : 0, Belief{});
}

void BeliefGraph::forget(Agenda& agenda) {
  zero_pivot_ = false;
  agenda.for_each_woken([this](int row) {
    for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) edges_[k].in = edges_[k].out = {};
  });
}

Belief BeliefGraph::marginal(int row) const {
  Belief total = prior(row);
  for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) total = total + edges_[k].in;
  return total;
}

double BeliefGraph::estimate(int row) const {
  if (!relaxed_.empty()) return relaxed_[row];
  const Belief belief = marginal(row);
  return solve_->variances() ? belief.variance() : belief.mean();
}

void BeliefGraph::estimate_all(double* values) const {
  for (int row = 0; row < rows_->count(); ++row) values[row] = estimate(row);
}

void BeliefGraph::add_incoming(v1::Trace& trace) const {
  for (int row = 0; row < rows_->count(); ++row) {
    for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) {
      trace.add_senders(column_at(k));
      trace.add_receivers(first_row_ + row);
      trace.add_precisions(edges_[k].in.precision);
      trace.add_potentials(edges_[k].in.potential);
    }
  }
}

void BeliefGraph::add_outgoing(Tracer& tracer) const {
  for (int row = 0; row < rows_->count(); ++row) {
    for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k)
      tracer.add(first_row_ + row, column_at(k), edges_[k].out);
  }
}

inline VariableUpdate BeliefGraph::begin_update(int row, Belief total) {
  return {total, static_cast<std::size_t>(rows_->offsets[row + 1] - rows_->offsets[row]),
          solve_->recipe().damping(), zero_pivot_};
}

void BeliefGraph::update_by_gabp(int row) {
  const Belief total = marginal(row);
  const VariableUpdate update = begin_update(row, total);
  const double* mirrors = rows_->mirror_values();
  const bool broadcast = solve_->recipe().broadcast();
  if (broadcast) broadcast_[row] = total;
  for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) {
    if (broadcast) broadcast_[rows_->count() + k] = edges_[k].out;
    update.renew(edges_[k], rows_->values[k], mirrors[k]);
  }
}

// The same rule with every precision message zero, and nothing subtracted to make a cavity.
void BeliefGraph::update_classically(int row) {
  const Belief total = marginal(row);
  if (total.precision == 0) zero_pivot_ = true;
  relaxed_[row] += solve_->recipe().omega() * (total.potential / total.precision - relaxed_[row]);
  const double* mirrors = rows_->mirror_values();
  for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) {
    edges_[k].out.potential = -mirrors[k] * relaxed_[row];
  }
}

void BeliefGraph::deliver_within(int row) {
  for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) {
    if (rows_->columns[k] < rows_->count()) edges_[edges_[k].twin].in = edges_[k].out;
  }
}

void BeliefGraph::sweep() {
  const bool parallel = solve_->recipe().schedule() == v1::SCHEDULE_PARALLEL;
  for (int row = 0; row < rows_->count(); ++row) {
    if (relaxed_.empty()) {
      update_by_gabp(row);
    } else {
      update_classically(row);
    }
    if (!parallel) deliver_within(row);
  }
  for (int row = 0; parallel && row < rows_->count(); ++row) deliver_within(row);
}

int BeliefGraph::update(Agenda& agenda, Thresholds thresholds, Tracer* tracer) {
  const Rows& rows = *rows_;
  const int count = rows.count();
  const double* mirrors = rows.mirror_values();
  const double damping = solve_->recipe().damping();
  const bool broadcast = solve_->recipe().broadcast();
  int updated = 0;
  agenda.take_awake([&](int row) {
    ++updated;
    const Offset first = rows.offsets[row];
    const Offset end = rows.offsets[row + 1];
    const Thresholds each = thresholds.for_message(end - first, residual_weight(row));
    const VariableUpdate update = begin_update(row, marginal(row));
    for (Offset k = first; k < end; ++k) {
      Edge& edge = edges_[k];
      const int ghost = rows.columns[k] - count;
      if (broadcast && ghost >= 0) {
        EdgeBeliefs trial = edge;
        if (update.renew_if_moved(trial, rows.values[k], mirrors[k], each))
          agenda.owe(halo_->owner_of_ghost(ghost));
        continue;
      }
      if (!update.renew_if_moved(edge, rows.values[k], mirrors[k], each)) continue;
      if (ghost >= 0) {
        agenda.owe(halo_->owner_of_ghost(ghost));
      } else {
        edges_[edge.twin].in = edge.out;
        agenda.wake(rows.columns[k]);
      }
      if (damping > 0) agenda.wake(row);
      if (tracer != nullptr) tracer->add(first_row_ + row, column_at(k), edge.out);
    }
  });
  return updated;
}

void BeliefGraph::announce(int neighbour, Agenda& agenda, Tracer* tracer) {
  const auto edges = outgoing(neighbour);
  auto edge = edges.begin();
  for (const int row : halo_->boundary_for(halo_->neighbours[neighbour])) {
    const VariableUpdate update = begin_update(row, broadcast_[row] = marginal(row));
    if (solve_->recipe().damping() > 0) agenda.wake(row);
    for (; edge != edges.end() && *edge < rows_->offsets[row + 1]; ++edge) {
      Edge& each = edges_[*edge];
      update.renew(each, rows_->values[*edge], rows_->mirror_values()[*edge]);
      if (tracer != nullptr) tracer->add(first_row_ + row, column_at(*edge), each.out);
    }
  }
}

// The cut edges of a random graph lie all over memory.
template <class Visit>
void BeliefGraph::for_each_edge(std::span<const Offset> list, Visit visit) const {
  constexpr std::size_t ahead = 24;
  for (std::size_t k = 0; k < list.size(); ++k) {
    if (k + ahead < list.size()) __builtin_prefetch(&edges_[list[k + ahead]]);
    visit(list[k]);
  }
}

void BeliefGraph::encode(int neighbour, v1::Beliefs& message) const {
  const auto add = [&](Belief belief) {
    if (relaxed_.empty()) message.add_precisions(belief.precision);
    message.add_potentials(belief.potential);
  };
  if (solve_->recipe().broadcast()) {
    for (const int row : halo_->boundary_for(halo_->neighbours[neighbour])) add(broadcast_[row]);
  } else {
    for_each_edge(outgoing(neighbour), [&](Offset edge) { add(edges_[edge].out); });
  }
}

template <class Take>
void BeliefGraph::read(int neighbour, const v1::Beliefs& message, Take take) const {
  const auto edges = incoming(neighbour);
  const auto& sender = halo_->neighbours[neighbour];
  const auto expected = solve_->recipe().broadcast() ? sender.ghost_count : std::ssize(edges);
  require(
      message.potentials_size() == expected && message.precisions_size() == (relaxed_.empty() ? expected : 0),
      "a neighbour sent the wrong number of beliefs");
  const auto belief_at = [&](int k) {
    return Belief{relaxed_.empty() ? message.precisions(k) : 0, message.potentials(k)};
  };
  int next = 0;
  for_each_edge(edges, [&](Offset k) {
    if (!solve_->recipe().broadcast()) return take(k, belief_at(next++));
    const Belief total = belief_at(rows_->columns[k] - rows_->count() - sender.first_ghost);
    // In parallel, the neighbour spoke before it heard this round's message.
    const bool crossed = solve_->recipe().schedule() == v1::SCHEDULE_PARALLEL;
    const Belief cavity = total - (crossed ? broadcast_[rows_->count() + k] : edges_[k].out);
    const Belief fresh = message_from(cavity, rows_->mirror_values()[k], rows_->values[k]);
    take(k, damped(fresh, edges_[k].in, solve_->recipe().damping()));
  });
}

void BeliefGraph::apply(int neighbour, const v1::Beliefs& message) {
  read(neighbour, message, [&](Offset k, Belief belief) { edges_[k].in = belief; });
}

void BeliefGraph::absorb(int neighbour, const v1::Beliefs& message, Agenda& agenda) {
  const Offset* row = incoming(neighbour).data() + cut_[halo_->neighbours.size()];
  read(neighbour, message, [&](Offset k, Belief belief) {
    if (std::exchange(edges_[k].in, belief) != belief) agenda.wake(static_cast<int>(*row));
    ++row;
  });
}

double& BeliefGraph::state(std::size_t k) {
  if (k >= 2 * edges_.size()) return relaxed_[k - 2 * edges_.size()];
  return k % 2 == 0 ? edges_[k / 2].in.potential : edges_[k / 2].out.potential;
}

}  // namespace gabp::nodes
