#include "nodes/live/relaxation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gabp::nodes {
namespace {

constexpr double largest_weight = 1.7;
// Residual for another actor's row is not worth a message below this share of the threshold.
constexpr double held_share = 0.25;

/// Young's weight, with the row's dominance standing in for the Jacobi iteration's radius.
double over_relaxation(double diagonal, double others) {
  const double radius = std::min(1.0, others / std::abs(diagonal));
  return std::min(largest_weight, 2 / (1 + std::sqrt(1 - radius * radius)));
}

}  // namespace

Relaxation::Relaxation(Context& context, const Rows& rows, Program& program, const Edits& edits)
    : LocalUpdate{context}, rows_{&rows}, program_{&program}, edits_{&edits}, own_cells_(rows.count(), -1) {}

int Relaxation::cell_of(int row) {
  const int own = row - context_->first_row();
  const bool is_own = own >= 0 && own < rows_->count();
  int& cell = is_own ? own_cells_[own] : foreign_cells_.try_emplace(row, -1).first->second;
  if (cell >= 0) return cell;
  Cell fresh{.threshold = terms_.threshold(), .row = row, .queued = !is_own, .own = is_own};
  if (is_own && !rows_->weights.empty()) fresh.threshold /= std::abs(rows_->weights[own]);
  if (is_own && !rows_->residual_weights.empty()) {
    fresh.threshold =
        std::min(fresh.threshold, terms_.row_scaled_threshold() / std::abs(rows_->residual_weights[own]));
  }
  cells_.push_back(fresh);
  if (queue_.size() <= cells_.size()) queue_.resize(2 * cells_.size());
  return cell = static_cast<int>(cells_.size()) - 1;
}

void Relaxation::connect(int cell) {
  const int first = context_->first_row();
  const int row = cells_[cell].row - first;
  const auto first_link = static_cast<int>(links_.size());
  double diagonal = rows_->diagonal[row];
  column_.clear();
  program_->read_column(row, column_);
  for (const auto [other, value] : column_) links_.push_back({cell_of(other), value});
  for (auto edit = edits_->lower_bound({row, 0}); edit != edits_->end() && edit->first.first == row; ++edit) {
    if (edit->first.second == first + row) {
      diagonal += edit->second.change;
    } else {
      links_.push_back({cell_of(edit->first.second), edit->second.mirror_change});
    }
  }
  double others = 0;
  bool interior = true;
  for (auto link = links_.begin() + first_link; link != links_.end(); ++link) {
    others += std::abs(link->value);
    interior = interior && cells_[link->target].own;
  }
  // Another actor's row has weights that are not known here; a neighbour's stand in.
  for (auto link = links_.begin() + first_link; !interior && link != links_.end(); ++link) {
    Cell& target = cells_[link->target];
    if (!target.own) target.threshold = std::min(target.threshold, cells_[cell].threshold);
  }
  // Rows on either side of a boundary move at the same time, which over-relaxation does not survive.
  const double weight = terms_.over_relax() && interior ? over_relaxation(diagonal, others) : 1;
  links_.push_back({cell, diagonal});
  cells_[cell].gain = weight / diagonal;
  cells_[cell].first_link = first_link;
  cells_[cell].end_link = static_cast<int>(links_.size());
}

inline void Relaxation::add_residual(int cell, double residual) {
  Cell& target = cells_[cell];
  target.residual += residual;
  const bool wakes =
      static_cast<int>(std::abs(target.residual) > target.threshold) > static_cast<int>(target.queued);
  target.queued |= wakes;
  queue_[queued_] = cell;
  queued_ += static_cast<std::size_t>(wakes);
}

void Relaxation::on_push(int from, const v1::Push& push) {
  if (begins_update(push)) {
    for (const Cell& cell : cells_) {
      if (cell.own) own_cells_[cell.row - context_->first_row()] = -1;
    }
    foreign_cells_.clear();
    cells_.clear();
    links_.clear();
  }
  for (int k = 0; k < push.rows_size(); ++k)
    add_residual(cell_of(context_->first_row() + own_row(push.rows(k))), push.residuals(k));
  v1::Settled receipt;
  if (engaged_) {
    answer(from, receipt);
    return;
  }
  engaged_ = true;
  waker_ = from;
  if (from != coordinator) {
    receipt.set_receipt(true);
    answer(from, receipt);
  }
  answer_if_idle();
}

void Relaxation::on_settled(int from, const v1::Settled& settled) {
  require(settled.woken() ? children_-- > 0 : awaited_.erase(from) > 0, "an answer came to no push");
  if (settled.receipt()) ++children_;
  merge(settled);
  answer_if_idle();
}

void Relaxation::sweep() {
  ++sweeps_;
  sweeping_.assign(queue_.data(), queue_.data() + queued_);
  queued_ = 0;
  spent_ += std::ssize(sweeping_);
  if (spent_ > terms_.budget() || std::ssize(cells_) > terms_.reach()) findings_.set_spread(true);
  for (const int awake : sweeping_) {
    cells_[awake].queued = false;
    if (findings_.spread() || std::abs(cells_[awake].residual) <= cells_[awake].threshold) continue;
    if (cells_[awake].first_link < 0) connect(awake);
    Cell& cell = cells_[awake];
    const double step = cell.gain * cell.residual;
    if (!std::isfinite(step)) {
      findings_.set_spread(true);
      continue;
    }
    cell.change += step;
    for (int k = cell.first_link; k < cell.end_link; ++k)
      add_residual(links_[k].target, -links_[k].value * step);
  }
  push_to_neighbours();
  answer_if_idle();
}

void Relaxation::push_to_neighbours() {
  if (findings_.spread()) return;
  std::map<int, v1::Command> pushes;
  for (const auto& [row, cell] : foreign_cells_) {
    if (std::abs(cells_[cell].residual) <= held_share * cells_[cell].threshold) continue;
    v1::Command& command = pushes[owner_of(context_->plan, row)];
    if (!command.has_push()) *command.mutable_push() = terms_;
    command.mutable_push()->add_rows(row);
    command.mutable_push()->add_residuals(std::exchange(cells_[cell].residual, 0));
  }
  for (const auto& [actor, command] : pushes) {
    context_->mailbox.send(actor, v1::CHANNEL_COMMAND, command);
    awaited_.insert(actor);
  }
}

void Relaxation::answer_if_idle() {
  if (queued_ > 0 || !awaited_.empty() || children_ > 0) return;
  findings_.mutable_rows()->Reserve(findings_.rows_size() + static_cast<int>(cells_.size()));
  findings_.mutable_changes()->Reserve(findings_.rows().Capacity());
  for (Cell& cell : cells_) {
    if (cell.change == 0) continue;
    findings_.add_rows(cell.row);
    findings_.add_changes(std::exchange(cell.change, 0));
  }
  disengage();
}

}  // namespace gabp::nodes
