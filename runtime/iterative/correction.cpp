#include "runtime/iterative/correction.hpp"

#include <gabp/error.hpp>
#include <tuple>

#include "nodes/program/recipe.hpp"
#include "runtime/iterative/message_trace.hpp"

namespace gabp::runtime {
namespace {

// The residual that a Krylov method carries along drifts a little from the true one.
constexpr double krylov_margin = 0.95;
// No run gains more than double precision holds; refinement goes on from there.
constexpr double deepest_reduction = 1e-15;
constexpr double augmented_reduction = 1e-2;

}  // namespace

Correction::Correction(const Inputs& inputs, Job& job, const v1::Recipe& recipe)
    : in_{inputs},
      job_{&job},
      recipe_{&recipe},
      unknowns_{inputs.system.columns()},
      unit_{inputs.system.plain() ? job.layout().scaling.unit : std::abs(inputs.system.facts().unit())},
      scale_{inverse_power_of_two(inputs.goal.norm)},
      inverse_scale_{1 / scale_},
      earlier_iterations_{inputs.report ? inputs.report->iterations : 0} {
  if (in_.system.plain()) return;
  form_ = in_.system.least_squares() ? Form::gradient : Form::least_norm;
  if (recipe.setup().form() == v1::FORM_AUGMENTED) form_ = Form::augmented;
}

[[gnu::always_inline]] inline double Correction::right_side(Index user_row) const {
  const auto defect = in_.goal.values;
  switch (form_) {
    case Form::plain:
      return scale_ * defect[in_.system.equation_of(user_row)] * job_->layout().row_scale(user_row);
    case Form::gradient:
      return user_row < unknowns_ ? scale_ * defect[user_row] : 0;
    case Form::least_norm:
      return user_row < unknowns_ ? 0 : scale_ * defect[user_row - unknowns_];
    case Form::augmented:
      break;
  }
  // [d I, S'; S, -d I] (x, z) = (f, r) gives (S'S + d d I) x = S' r + d f.
  if (in_.system.least_squares()) {
    return user_row < unknowns_ ? scale_ * defect[user_row] / std::sqrt(recipe_->setup().shift()) : 0;
  }
  return user_row < unknowns_ ? 0 : scale_ * defect[user_row - unknowns_];
}

void Correction::set_targets(v1::Solve& solve) {
  const Goal& goal = in_.goal;
  const double margin = nodes::passes_beliefs(*recipe_) ? 1 : krylov_margin;
  solve.set_target(scale_ * std::max(margin * goal.target, deepest_reduction * goal.norm));
  solve.set_row_scaled_target(
      scale_ * std::max(margin * goal.row_scaled_target, deepest_reduction * goal.row_scaled_norm));
  relative_ = 1 / (scale_ * goal.reference_norm);
  if (form_ == Form::least_norm && !in_.system.residual_weights().empty()) {
    solve.set_target(std::min(solve.target(), 0.1 * scale_ * goal.norm));
  }
  if (form_ != Form::augmented) return;
  const double root = std::sqrt(recipe_->setup().shift());
  const double size = scale_ * goal.norm / (in_.system.least_squares() ? root : 1);
  solve.set_target(augmented_reduction * std::min(root, 1.0) * size);
  relative_ = goal.norm / goal.reference_norm / size;
}

v1::Done Correction::run(std::int64_t max_iterations, double budget, bool checkpoints) {
  v1::Solve solve;
  solve.set_max_iterations(max_iterations);
  solve.set_budget(budget);
  return run(solve, checkpoints);
}

v1::Done Correction::run_one_pass() {
  v1::Solve solve;
  solve.set_max_iterations(1);
  solve.set_one_pass(true);
  return run(solve, false);
}

v1::Done Correction::run(v1::Solve& solve, bool checkpoints) {
  *solve.mutable_recipe() = *recipe_;
  solve.set_trace(in_.report != nullptr && !in_.x.empty() && in_.watch.traces());
  solve.set_trace_messages(in_.report != nullptr && in_.watch.traces_messages());
  set_targets(solve);
  const Division& division = job_->layout().division;
  const auto fill = [&](Index first, std::span<double> values) {
    for (double& value : values) value = right_side(division.user_row(first++));
  };
  v1::Done done = job_->run(solve, fill, *this, checkpoints);
  const auto& scales = job_->layout().scaling.columns;
  const double scale = scales.empty() ? 1 : largest_in(scales);
  last_step_ = in_.system.least_norm() ? 0 : std::abs(done.last_step() * scale * inverse_scale_ * unit_);
  if (in_.report) in_.report->iterations = earlier_iterations_ + done.iterations();
  release_sweeps(done.iterations());
  return done;
}

void Correction::on_progress(const v1::Progress& progress) {
  if (!in_.report) return;
  in_.report->iterations = earlier_iterations_ + progress.iteration();
  progress_ = progress;
  release_sweeps(progress.iteration());
  in_.watch.announce(in_.report->iterations, relative_ * progress.residual(),
                     in_.report->messages + progress.messages());
}

[[gnu::always_inline]] inline double Correction::step(Index user_row, double value) const {
  return value * job_->layout().column_scale(user_row) * inverse_scale_ * unit_;
}

[[gnu::always_inline]] inline double Correction::moved(Index user_row, double value) const {
  return (in_.x.empty() ? 0 : in_.x[place_of(user_row)]) + step(user_row, value);
}

void Correction::on_estimate(Index first_row, std::span<const double> values) {
  const Division& division = job_->layout().division;
  // As late as possible: by the time of their answer, the nodes have freed their vectors.
  incoming_.resize(division.starts.back());
  const bool direct = !in_.system.least_norm();
  for (const double value : values) {
    const Index row = division.user_row(first_row++);
    incoming_[place_of(row)] = direct && row < unknowns_ ? moved(row, value) : value;
  }
}

void Correction::on_checkpoint() {
  if (!in_.system.least_norm()) in_.watch.announce_checkpoint(std::span{incoming_}.first(unknowns_));
  if (!in_.system.streamed()) {
    checkpoint_ = incoming_;
    return;
  }
  try {
    spooled_.emplace().append(std::as_bytes(std::span{incoming_}));
  } catch (const InputError&) {
    spooled_.reset();  // with no room on the disk, a loss only costs more iterations
  }
}

Vector Correction::take_checkpoint() {
  if (spooled_ && !handed_over_ && spooled_->read(std::as_writable_bytes(std::span{incoming_})))
    checkpoint_ = std::move(incoming_);
  return checkpoint_.empty() ? Vector{} : corrected(std::move(checkpoint_));
}

Vector Correction::corrected(Vector steps) const {
  if (in_.system.least_norm()) {
    // Taking x from the other half keeps it in the row space, however inexact the run.
    const double factor = form_ == Form::augmented ? -unit_ / std::sqrt(recipe_->setup().shift()) : unit_;
    const std::vector<double> change = in_.system.transposed().multiply(std::span{steps}.subspan(unknowns_));
    for (Index row = 0; row < unknowns_; ++row) steps[row] = moved(row, factor * change[row]);
  }
  steps.resize(unknowns_);
  return steps;
}

void Correction::on_trace(Index first_row, const v1::Trace& trace) {
  const Division& division = job_->layout().division;
  const Index rows = unknowns_;
  expect(form_ == Form::plain && trace.extrapolated_size() <= trace.means_size());
  auto& [sweep, heard] = sweeps_[trace.sweep()];
  const auto copy = [&](const google::protobuf::RepeatedField<double>& values, std::vector<double>& target) {
    if (!values.empty()) target.resize(rows);
    for (int k = 0; k < values.size(); ++k) {
      const Index row = division.user_row(first_row + k);
      target[row] = moved(row, values[k]);
    }
  };
  copy(trace.means(), sweep.means);
  copy(trace.extrapolated(), sweep.extrapolated);
  heard += trace.means_size();
  const std::vector<EdgeMessage> messages = messages_of(trace, job_->layout(), inverse_scale_);
  sweep.messages.insert(sweep.messages.end(), messages.begin(), messages.end());
}

void Correction::on_messages(const v1::Trace& sent) {
  announce_messages(sent, job_->layout(), inverse_scale_, in_.watch);
}

void Correction::release_sweeps(std::int64_t up_to) {
  while (!sweeps_.empty() && sweeps_.begin()->first <= up_to && sweeps_.begin()->second.second == unknowns_) {
    auto entry = sweeps_.extract(sweeps_.begin());
    Sweep& sweep = entry.mapped().first;
    sweep.number = earlier_iterations_ + entry.key();
    std::sort(sweep.messages.begin(), sweep.messages.end(), [](const EdgeMessage& a, const EdgeMessage& b) {
      return std::tie(a.from, a.to) < std::tie(b.from, b.to);
    });
    if (entry.key() > 0 || earlier_iterations_ == 0) in_.watch.announce(sweep);
  }
}

}  // namespace gabp::runtime
