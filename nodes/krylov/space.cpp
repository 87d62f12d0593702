#include "nodes/krylov/space.hpp"

#include <algorithm>

#include "nodes/multilevel/hierarchy.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

Buffer<double> inverse_squared_row_norms(const Rows& rows) {
  Buffer<double> inverses(rows.count());
  for (int row = 0; row < rows.count(); ++row) {
    double square = rows.diagonal[row] * rows.diagonal[row];
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
      square += rows.values[k] * rows.values[k];
    inverses[row] = square > 0 ? 1 / square : 0;
  }
  return inverses;
}

}  // namespace

Space::Space(Context& context, const Rows& rows, const Halo& halo)
    : context_{&context},
      matrix_{rows, halo, context.plan.single_precision()},
      normal_{context.plan.structure() == v1::STRUCTURE_NORMAL_EQUATIONS} {
  if (!rows.weights.empty()) weights_ = matrix_.slices.arrange<double>(rows.weights);
  if (!rows.guards.empty()) guards_ = matrix_.slices.arrange<double>(rows.guards);
}

Task Space::set_up(Rows& rows, const Halo& halo) {
  if (normal_) {
    normal_scale_ = matrix_.slices.arrange<double>(inverse_squared_row_norms(rows));
    halfway_ = zeros();
  } else {
    co_await build_preconditioner(*context_, rows, halo, matrix_, preconditioner_);
  }
  rows.shed_entries();
}

void Space::include(const Edits& edits) {
  const auto& slot_of_row = matrix_.slices.slot_of_row;
  const int first = context_->first_row();
  changes_ = {};
  Halo& halo = changes_.halo;
  std::vector<std::pair<int, int>> boundary;
  for (const auto& [place, edit] : edits) {
    const int owner = owner_of(context_->plan, place.second);
    if (owner == context_->mailbox.self()) {
      changes_.own.push_back({slot_of_row[place.first], slot_of_row[place.second - first], edit.change});
    } else {
      changes_.foreign.push_back({slot_of_row[place.first], place.second, edit.change});
      halo.ghosts.push_back(place.second);
      boundary.emplace_back(owner, place.first);
    }
  }
  sort_unique(halo.ghosts);
  sort_unique(boundary);
  find_neighbours(halo, context_->plan, context_->everyone(), context_->mailbox.self());
  auto neighbour = halo.neighbours.begin();
  for (const auto& [owner, row] : boundary) {
    if (neighbour->actor != owner) (++neighbour)->first_boundary = static_cast<int>(halo.boundary.size());
    ++neighbour->boundary_count;
    halo.boundary.push_back(slot_of_row[row]);
  }
  for (auto& entry : changes_.foreign) entry.column = place_in(halo.ghosts, entry.column);
  changes_.ghosts.resize(halo.ghosts.size());
}

void Space::begin(const v1::Solve& solve) {
  scale_by_diagonal_ = solve.scale_by_diagonal();
}

void Space::end(v1::Outcome outcome) {
  if (outcome == v1::OUTCOME_REACHED) return;
  if (preconditioner_) preconditioner_->reset();
  std::fill(halfway_.begin(), halfway_.end(), 0.0);
}

Vector Space::from_rows(std::span<const double> by_row) const {
  Vector vector = zeros();
  for (std::size_t row = 0; row < by_row.size(); ++row) vector[matrix_.slices.slot_of_row[row]] = by_row[row];
  return vector;
}

Task Space::multiply_once(Vector& x, Vector& y, double& energy) {
  co_await exchange(context_->mailbox, matrix_.halo, x.data(), x.data() + matrix_.slices.slots());
  energy = matrix_.multiply(x.data(), y.data());
  co_await exchange(context_->mailbox, changes_.halo, x.data(), changes_.ghosts.data());
  const auto add = [&](const std::vector<Changes::Entry>& entries, const Vector& source) {
    for (const auto& entry : entries) {
      y[entry.slot] += entry.value * source[entry.column];
      energy += x[entry.slot] * entry.value * source[entry.column];
    }
  };
  add(changes_.own, x);
  add(changes_.foreign, changes_.ghosts);
}

Task Space::multiply(Vector& x, Vector& y, double& energy) {
  if (!normal_) {
    co_await multiply_once(x, y, energy);
    co_return;
  }
  co_await multiply_once(x, halfway_, energy);
  co_await multiply_once(halfway_, y, energy);
  energy = vectors().dot(halfway_.data(), halfway_.data());
}

Task Space::precondition(const Vector& r, Vector& z) {
  if (preconditioner_) {
    co_await preconditioner_->apply(r.data(), z.data());
    co_return;
  }
  for (int slot = 0; slot < matrix_.slices.slots(); ++slot) {
    z[slot] = scale_by_diagonal_ ? r[slot] * normal_scale_[slot] : r[slot];
  }
}

Norms Space::norms_of(const Vector& r, double square) const {
  Norms norms{square, 0};
  if (!weights_.empty()) norms.plain = vectors().weighted_square(r.data(), weights_.data());
  if (!guards_.empty()) norms.guarded = vectors().weighted_square(r.data(), guards_.data());
  return norms;
}

void Space::send_estimate(bool checkpoint, const Vector& x) const {
  const auto& slot_of_row = matrix_.slices.slot_of_row;
  context_->send_estimate(checkpoint, static_cast<int>(slot_of_row.size()),
                          [&](int row) { return x[slot_of_row[row]]; });
}

}  // namespace gabp::nodes
