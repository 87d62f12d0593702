#include "nodes/peer/block_beliefs.hpp"

#include <cmath>
#include <numeric>
#include <random>

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

// Around loops, gains that do not settle are renewed only so many times in a term.
constexpr int most_gains = 25;

/// The share by which the covariance must move before gains are renewed. Their cost beside that of means
/// grows with the boundary's size.
double notable_drift(const Boundary& boundary) {
  return std::min(0.1, 1e-4 * boundary.size());
}

Dense column_of(Values& values) {
  return {values.data(), static_cast<int>(values.size()), 1};
}

/// Adds gains times `factor(side, column)` to the values of both sides, in one pass over the gains.
template <class Factor>
void add_product(Values& values, std::span<const double> gains, Factor factor) {
  const std::size_t rows = values.size() / both_sides.size();
  vectorized([&] {
    double* __restrict solution = values.data();
    double* __restrict probe = solution + rows;
    for (int column = 0; column * rows < gains.size(); ++column) {
      const double* gain = &gains[column * rows];
      const Sides<double> factors{factor(solution_side, column), factor(probe_side, column)};
      for (std::size_t row = 0; row < rows; ++row) {
        solution[row] += gain[row] * factors[solution_side];
        probe[row] += gain[row] * factors[probe_side];
      }
    }
  });
}

std::vector<int> in_order(int count) {
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  return order;
}

}  // namespace

void BlockBeliefs::load(std::shared_ptr<const Boundary> boundary, std::span<const double> covariance) {
  boundary_ = std::move(boundary);
  schur_complement_ = {};
  precision_.reset();
  response_.clear();
  indexed_ = false;
  for (auto& [neighbour, edge] : edges_) meet(neighbour, edge.share);
  if (covariance.empty()) return;
  DenseFactor factor{boundary_->size(), false,
                     [&](Dense a, bool /*lower*/) { std::ranges::copy(covariance, a.data); }};
  if (factor.regular()) schur_complement_ = factor.inverse();
  if (!all_finite(schur_complement_)) schur_complement_ = {};
}

void BlockBeliefs::meet(PeerId neighbour, std::shared_ptr<const wire::Share> share) {
  Edge& edge = edges_[neighbour];
  edge.share = std::move(share);
  edge.drift = never_sent;
  indexed_ = false;
}

void BlockBeliefs::part(PeerId neighbour) {
  const auto lost = edges_.extract(neighbour);
  if (lost.empty()) return;
  indexed_ = false;
  if (lost.mapped().heard.gains().columns().empty()) return;
  precision_.reset();
  for (auto& [other, edge] : edges_) meet(other, edge.share);
}

void BlockBeliefs::index_edges() {
  // While a restarted neighbour's old link lingers, two may own a column.
  std::vector<bool> owned(boundary_->foreign.size());
  for (auto& [neighbour, edge] : edges_) {
    edge.given = places_in(boundary_->rows, span_of(edge.share->needs()));
    std::erase(edge.given, -1);
    std::vector<int> taken;
    for (int place = 0; place < std::ssize(owned); ++place) {
      if (owned[place] || !contains(edge.share->rows(), boundary_->foreign[place])) continue;
      owned[place] = true;
      taken.push_back(place);
    }
    if (taken != edge.taken) {
      edge.taken = std::move(taken);
      edge.drift = never_sent;
      edge.heard_new_gains = edge.heard_new_gains || !edge.heard.gains().columns().empty();
    }
    index_heard(edge);
  }
  indexed_ = news_ = true;
}

void BlockBeliefs::index_heard(Edge& edge) const {
  edge.heard_rows = places_in(boundary_->foreign, span_of(edge.heard.rows()));
  edge.heard_columns = places_in(boundary_->rows, span_of(edge.heard.gains().columns()));
  std::vector<int> row_of(boundary_->foreign.size(), -1);
  for (int row = 0; row < std::ssize(edge.heard_rows); ++row) {
    int& place = edge.heard_rows[row];
    if (!std::ranges::binary_search(edge.taken, place)) place = -1;
    if (place >= 0) row_of[place] = row;
  }
  edge.heard_couplings.clear();
  for (const auto& [row, column, value] : boundary_->couplings) {
    if (row_of[column] >= 0) edge.heard_couplings.push_back({row, row_of[column], value});
  }
}

void BlockBeliefs::receive(PeerId neighbour, wire::Belief belief) {
  Edge& edge = edges_.at(neighbour);
  const bool same_rows = std::ranges::equal(span_of(belief.rows()), span_of(edge.heard.rows()));
  const bool had_gains = !edge.heard.gains().columns().empty();
  require(belief.has_gains() || same_rows || !had_gains, "a belief has new rows, but no new gains");
  if (belief.has_gains() || !same_rows) {
    edge.heard_new_gains = edge.heard_new_gains || had_gains || !belief.gains().columns().empty();
    edge.heard = std::move(belief);
    if (indexed_) index_heard(edge);
  } else {
    edge.heard.mutable_means()->Swap(belief.mutable_means());
  }
  edge.owes_receipt = news_ = true;
  // A cavity leaves out its own edge's message.
  for (auto& [other, each] : edges_)
    each.means_due = each.means_due || other != neighbour || (each.gains.empty() && !each.taken.empty());
}

void BlockBeliefs::begin_term() {
  for (auto& [neighbour, edge] : edges_) edge.gains_sent = 0;
}

void BlockBeliefs::make_all_due() {
  news_ = true;
  for (auto& [neighbour, edge] : edges_) edge.means_due = true;
}

template <class Add>
void BlockBeliefs::for_each_precision(const Edge& edge, Add add) {
  const double* gains = edge.heard.gains().values().data();
  for (const int column : edge.heard_columns) {
    for (const auto& [row, heard_row, value] : edge.heard_couplings) {
      if (column >= 0) add(row, column, -value * gains[heard_row]);
    }
    gains += edge.heard_rows.size();
  }
}

bool BlockBeliefs::for_each_precision(bool definite, const std::function<void(int, int, double)>& add) {
  absorb_gains();
  if (!precision_ || !(definite ? precision_->definite() : precision_->regular())) return false;
  for (const auto& [neighbour, edge] : edges_) for_each_precision(edge, add);
  return true;
}

DenseFactor BlockBeliefs::factor_precision(const std::vector<int>& order, const Edge* excluded) const {
  const int size = boundary_->size();
  std::vector<int> place_of(size);
  for (int k = 0; k < size; ++k) place_of[order[k]] = k;
  const auto fill = [&](Dense precision, bool lower) {
    for (int j = 0; j < size; ++j) {
      const double* from = &schur_complement_[static_cast<std::size_t>(order[j]) * size];
      for (int i = lower ? j : 0; i < size; ++i) precision(i, j) = from[order[i]];
    }
    for (const auto& entry : edges_) {
      if (&entry.second == excluded) continue;
      for_each_precision(entry.second, [&](int row, int column, double value) {
        precision(place_of[row], place_of[column]) += value;
      });
    }
  };
  // Parts that are not symmetric hardly add up to a whole that is.
  return {size, excluded != nullptr && precision_->definite(), fill};
}

void BlockBeliefs::absorb_gains() {
  if (!indexed_) index_edges();
  const auto changed =
      std::ranges::count_if(edges_, [](const auto& entry) { return entry.second.heard_new_gains; });
  if (!takes_gains() || (precision_ && changed == 0)) return;
  precision_.reset();
  precision_ = factor_precision(in_order(boundary_->size()), nullptr);
  broken_ = broken_ || !precision_->regular();

  Values response(boundary_->size());
  std::minstd_rand random;
  for (std::size_t k = 0; k < response.size(); ++k) {
    const double diagonal = schur_complement_[k * (response.size() + 1)];
    response[k] = diagonal * std::uniform_real_distribution<double>{-1, 1}(random);
  }
  if (precision_->regular()) precision_->solve(column_of(response));
  response_.resize(response.size());
  add_multiple(response_, -1, response);
  const double moved =
      largest_of(response_.data(), response_.size()) / largest_of(response.data(), response.size());
  response_ = std::move(response);
  for (auto& [neighbour, edge] : edges_) {
    if (changed == static_cast<int>(std::exchange(edge.heard_new_gains, false))) continue;
    // Any change counts on a tree, even one that this load does not show.
    edge.drift += moved < 1 ? moved + std::numeric_limits<double>::min() : 1;
  }
}

void BlockBeliefs::impute(Sides<Estimate>& estimates) const {
  for (const auto& [neighbour, edge] : edges_) {
    Values values(edge.heard.means().begin(), edge.heard.means().end());
    add_product(values, span_of(edge.heard.gains().values()),
                [&, &columns = edge.heard_columns](Side side, int k) {
                  return columns[k] < 0 ? 0 : -estimates[side].x[columns[k]];
                });
    const double* value = values.data();
    for (Estimate& estimate : estimates) {
      for (const int place : edge.heard_rows) {
        if (place >= 0) estimate.foreign[place] = *value;
        ++value;
      }
    }
  }
}

// As a correction, so that its rounding errors shrink as x settles.
void BlockBeliefs::update(Sides<Estimate>& estimates, const Respond& respond) {
  if (retired_) return;
  absorb_gains();
  if (!std::exchange(news_, false) || broken_) return;
  Sides<Estimate> next = estimates;
  impute(next);
  for (Estimate& estimate : next) {
    Values change = boundary_->load_of(estimate.foreign);
    add_multiple(change, -1, estimate.load);
    if (precision_) precision_->solve(column_of(change));
    add_multiple(estimate.x, 1, precision_ ? change : respond(change));
  }
  if (precision_) impute(next);
  for (Estimate& estimate : next) {
    estimate.load = boundary_->load_of(estimate.foreign);
    broken_ =
        broken_ || !all_finite(estimate.x) || !all_finite(estimate.load) || !all_finite(estimate.foreign);
  }
  if (!broken_) estimates = std::move(next);
}

bool BlockBeliefs::exchanges_gains(const Edge& edge) const {
  return takes_gains() && edge.share->takes_gains() && !edge.given.empty() && !edge.taken.empty();
}

bool BlockBeliefs::gains_due(const Edge& edge) const {
  if (edge.given.empty() || (retired_ && !tree_)) return false;
  if (edge.drift == never_sent) return true;
  return exchanges_gains(edge) &&
         (tree_ ? edge.drift > 0 : edge.drift > notable_drift(*boundary_) && edge.gains_sent < most_gains);
}

void BlockBeliefs::renew_gains(Edge& edge) {
  edge.drift = 0;
  edge.gains = {};
  if (!exchanges_gains(edge)) return;
  ++edge.gains_sent;
  // The edge's own variables go last, where the factor's corner alone gives their covariance.
  const int size = boundary_->size();
  std::vector<int> column_of_foreign(boundary_->foreign.size(), -1);
  for (int k = 0; k < std::ssize(edge.taken); ++k) column_of_foreign[edge.taken[k]] = k;
  std::vector<int> row_of(size, -1);
  for (const int place : edge.given) row_of[place] = 0;
  for (const Boundary::Coupling& coupling : boundary_->couplings) {
    if (column_of_foreign[coupling.column] >= 0) row_of[coupling.row] = 0;
  }
  std::vector<int> order = in_order(size);
  const auto last =
      std::stable_partition(order.begin(), order.end(), [&](int place) { return row_of[place] < 0; });
  const auto rows = static_cast<int>(order.end() - last);
  for (int row = 0; row < rows; ++row) row_of[last[row]] = row;

  DenseFactor cavity = factor_precision(order, &edge);
  Buffer<double> room(rows * edge.taken.size(), 0.0);
  const Dense responses{room.data(), rows, static_cast<int>(edge.taken.size())};
  for (const auto& [row, column, value] : boundary_->couplings) {
    if (column_of_foreign[column] >= 0) responses(row_of[row], column_of_foreign[column]) = value;
  }
  if (cavity.regular()) cavity.solve(responses);
  if (!cavity.regular() || !all_finite(room)) {
    broken_ = true;
    return;
  }
  edge.gains.reserve(edge.given.size() * edge.taken.size());
  for (int column = 0; column < responses.columns; ++column) {
    for (const int place : edge.given) edge.gains.push_back(responses(row_of[place], column));
  }
}

wire::Message BlockBeliefs::message_for(Edge& edge, const Sides<Estimate>& estimates) {
  wire::Message message;
  wire::Belief& belief = *message.mutable_belief();
  if (gains_due(edge)) {
    renew_gains(edge);
    append<double>(*belief.mutable_gains()->mutable_values(), edge.gains);
    for (std::size_t k = 0; !edge.gains.empty() && k < edge.taken.size(); ++k)
      belief.mutable_gains()->add_columns(boundary_->foreign[edge.taken[k]]);
    sent_gains_ = true;
  }
  for (const int place : edge.given) belief.add_rows(boundary_->rows[place]);
  Values means;
  for (const Estimate& estimate : estimates) {
    for (const int place : edge.given) means.push_back(estimate.x[place]);
  }
  add_product(means, edge.gains, [&](Side side, int k) { return estimates[side].foreign[edge.taken[k]]; });
  if (!all_finite(means)) {
    broken_ = true;
    std::ranges::fill(means, 0.0);
  }
  append<double>(*belief.mutable_means(), means);
  return message;
}

void BlockBeliefs::send(const Sides<Estimate>& estimates, const Send& send) {
  absorb_gains();
  wire::Message receipt;
  receipt.mutable_receipt();
  for (auto& [neighbour, edge] : edges_) {
    if (std::exchange(edge.owes_receipt, false)) send(neighbour, receipt);
    edge.means_due = edge.means_due && !edge.given.empty();
    if (edge.awaits_receipt || !(gains_due(edge) || (edge.means_due && !retired_ && !broken_))) continue;
    send(neighbour, message_for(edge, estimates));
    edge.means_due = false;
    edge.awaits_receipt = sent_beliefs_ = true;
  }
}

void BlockBeliefs::report(wire::Sums& sums) {
  absorb_gains();
  bool beliefs = std::exchange(sent_beliefs_, false);
  bool gains = std::exchange(sent_gains_, false);
  for (const auto& [neighbour, edge] : edges_) {
    beliefs = beliefs || edge.awaits_receipt || (edge.means_due && !edge.given.empty());
    gains = gains || gains_due(edge);
    if (!edge.given.empty() && !edge.taken.empty() && edge.gains.empty()) sums.set_lacks_gains(true);
  }
  sums.set_beliefs_moving(beliefs);
  sums.set_gains_moving(gains);
  if (std::exchange(broken_, false) && !retired_) sums.set_breakdown(true);
}

}  // namespace gabp::nodes
