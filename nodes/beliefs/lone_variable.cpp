#include "nodes/beliefs/lone_variable.hpp"

#include <algorithm>

namespace gabp::nodes {

LoneVariable::LoneVariable(const Rows& row, int self)
    : self_{self},
      diagonal_{row.diagonal[0]},
      residual_weight_{row.residual_weights.empty() ? 0 : row.residual_weights[0]} {
  edges_.reserve(row.columns.size());
  for (std::size_t k = 0; k < row.columns.size(); ++k) {
    require(row.columns[k] != self, "a column refers to a row that nobody owns");
    edges_.push_back({{}, row.values[k], row.mirror_values()[k], row.columns[k]});
  }
  std::ranges::sort(edges_, {}, &Edge::column);
}

int LoneVariable::neighbour_of(int actor) const {
  const auto found = std::ranges::lower_bound(edges_, actor, {}, &Edge::column);
  require(found != edges_.end() && found->column == actor, "beliefs came from a stranger");
  return static_cast<int>(found - edges_.begin());
}

void LoneVariable::set(const NewEntry& entry) {
  if (entry.column == self_) {
    diagonal_ = entry.value;
    return;
  }
  auto place = std::ranges::lower_bound(edges_, entry.column, {}, &Edge::column);
  if (place == edges_.end() || place->column != entry.column) place = edges_.insert(place, Edge{});
  *place = {{}, entry.value, entry.mirror, entry.column};
}

void LoneVariable::reset(const v1::Solve& solve, std::span<const double> b) {
  damping_ = solve.recipe().damping();
  b_ = b.data();
  forget();
}

void LoneVariable::forget(Agenda& /*agenda*/) {
  forget();
}

void LoneVariable::forget() {
  zero_pivot_ = false;
  for (Edge& edge : edges_) edge.in = edge.out = {};
}

Belief LoneVariable::marginal() const {
  Belief total{diagonal_, *b_};
  for (const Edge& edge : edges_) total = total + edge.in;
  return total;
}

int LoneVariable::update(Agenda& agenda, Thresholds thresholds, Tracer* tracer) {
  int updated = 0;
  agenda.take_awake([&](int /*row*/) { ++updated; });
  const VariableUpdate update{marginal(), edges_.size(), damping_, zero_pivot_};
  const Thresholds each = thresholds.for_message(edges_.size(), residual_weight_);
  for (int k = 0; k < neighbour_count(); ++k) {
    Edge& edge = edges_[k];
    if (!update.renew_if_moved(edge, edge.value, edge.mirror, each)) continue;
    agenda.owe(k);
    if (damping_ > 0) agenda.wake(0);
    if (tracer != nullptr) tracer->add(self_, edge.column, edge.out);
  }
  return updated;
}

void LoneVariable::encode(int neighbour, v1::Beliefs& message) const {
  message.add_precisions(edges_[neighbour].out.precision);
  message.add_potentials(edges_[neighbour].out.potential);
}

void LoneVariable::absorb(int neighbour, const v1::Beliefs& message, Agenda& agenda) {
  require(message.precisions_size() == 1 && message.potentials_size() == 1,
          "a neighbour sent the wrong number of beliefs");
  edges_[neighbour].in = {message.precisions(0), message.potentials(0)};
  agenda.wake(0);
}

void LoneVariable::estimate(int /*row*/, double* values) const {
  *values = marginal().mean();
}

void LoneVariable::encode_means(int /*neighbour*/, const double* x, v1::Beliefs& message) const {
  message.add_means(x[0]);
}

void LoneVariable::decode_means(int neighbour, std::span<const double> means, double* x) const {
  require(means.size() == 1, "a neighbour sent the wrong number of means");
  x[1 + neighbour] = means[0];
}

Norms LoneVariable::residual(const double* x) const {
  double product = diagonal_ * x[0];
  for (int k = 0; k < neighbour_count(); ++k) product += edges_[k].value * x[1 + k];
  const double residual = *b_ - product;
  return {residual * residual, residual * residual_weight_ * (residual * residual_weight_)};
}

}  // namespace gabp::nodes
