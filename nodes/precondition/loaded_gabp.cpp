#include "nodes/precondition/loaded_gabp.hpp"

#include <array>
#include <cmath>

#include "nodes/beliefs/schedules.hpp"

namespace gabp::nodes {
namespace {

// An inner run that gains this little in two windows of so many verdicts has too small a load.
constexpr std::int64_t inner_patience = 50;
constexpr double inner_gain = 1.1;

Rows loaded(Rows rows, const v1::Setup& setup) {
  for (int row = 0; row < rows.count(); ++row) {
    double others = 0;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) others += std::abs(rows.values[k]);
    double& diagonal = rows.diagonal[row];
    diagonal = std::copysign(
        std::max((1 + setup.loading()) * std::abs(diagonal), setup.least_dominance() * others), diagonal);
  }
  // Inner runs are judged in the units of the scaled matrix.
  rows.weights = rows.residual_weights = Buffer<double>{};
  return rows;
}

class LoadedGabp final : public Preconditioner {
 public:
  LoadedGabp(Context& context, const Rows& rows, Halo halo, const Slots& slots)
      : context_{&context},
        slots_{&slots},
        rows_{loaded(rows, context.setup())},
        halo_{std::move(halo)},
        state_{
            make_message_state(rows_, halo_, context.first_row(), context.setup().placement().block_size())},
        right_side_(rows.count()),
        answer_(rows.count()) {}

  void begin_run(ConvergenceMonitor& monitor) override {
    outer_ = &monitor;
    has_messages_ = false;
    inner_.set_trace_messages(monitor.solve().trace_messages());
    v1::Recipe& recipe = *inner_.mutable_recipe() = monitor.solve().recipe();
    recipe.clear_setup();
    recipe.set_iteration(v1::ITERATION_GABP);
    recipe.set_patience(inner_patience);
    recipe.set_gain(inner_gain);
  }

  Task apply(const double* r, double* z) override {
    std::array<double, 1> square{};
    for (int row = 0; row < rows_.count(); ++row) {
      right_side_[row] = r[slots_->of(row)];
      square[0] += right_side_[row] * right_side_[row];
    }
    co_await context_->allreduce(square);
    inner_.set_target(inner_.recipe().inner_reduction() * std::sqrt(square[0]));
    inner_.set_max_iterations(
        std::max<std::int64_t>(1, outer_->solve().max_iterations() - outer_->iterations()));
    ConvergenceMonitor monitor{*context_, inner_, true};
    state_->reset(inner_, right_side_);
    has_messages_ = true;
    co_await run_schedule({*context_, monitor, answer_.data()}, *state_);
    for (int row = 0; row < rows_.count(); ++row) z[slots_->of(row)] = answer_[row];
    outer_->count_next_as(monitor.iterations());
    const v1::Outcome outcome = monitor.outcome();
    // With a dominant diagonal, a run that seems to stall is only slow, and what it has gained is of use.
    const bool slow = outcome == v1::OUTCOME_STAGNATED && context_->setup().least_dominance() > 1;
    if (outcome != v1::OUTCOME_REACHED && outcome != v1::OUTCOME_ITERATION_LIMIT && !slow)
      outer_->end(outcome);
  }

  void estimate_first_step(double* x) override {
    if (!has_messages_ || outer_->iterations() > 0) return;
    state_->estimate_all(answer_.data());
    for (int row = 0; row < rows_.count(); ++row) x[slots_->of(row)] = answer_[row];
  }

 private:
  Context* context_;
  const Slots* slots_;
  Rows rows_;
  Halo halo_;
  std::unique_ptr<MessageState> state_;
  Buffer<double> right_side_;
  Buffer<double> answer_;
  v1::Solve inner_;
  ConvergenceMonitor* outer_ = nullptr;
  /// Whether an inner run has begun in this outer one.
  bool has_messages_ = false;
};

}  // namespace

std::unique_ptr<Preconditioner> loaded_gabp(Context& context, const Rows& rows, const Halo& halo,
                                            const Slots& slots) {
  return std::make_unique<LoadedGabp>(context, rows, halo, slots);
}

}  // namespace gabp::nodes
