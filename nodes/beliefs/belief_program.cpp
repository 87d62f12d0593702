#include "nodes/beliefs/belief_program.hpp"

#include "nodes/beliefs/belief_update.hpp"
#include "nodes/beliefs/lone_variable.hpp"
#include "nodes/beliefs/schedules.hpp"

namespace gabp::nodes {
namespace {

/// What the two below share: local changes as beliefs, and the means as they stand.
class BeliefProgram : public Program {
 public:
  void hand_over() override {
    Buffer<double> means(context_->own_rows());
    variables().estimate_all(means.data());
    context_->send_estimate(false, context_->own_rows(), [&](int row) { return means[row]; });
  }

  LocalUpdate* local_update() override {
    if (!update_ && carries_changes_as_beliefs(context_->plan.recipe()))
      update_ = std::make_unique<BeliefUpdate>(*context_, variables());
    return update_.get();
  }

 protected:
  explicit BeliefProgram(Context& context) : context_{&context} {}

  virtual Variables& variables() = 0;

  BeliefRun begin_run(ConvergenceMonitor& monitor, std::span<const double> b) {
    update_.reset();
    variables().reset(monitor.solve(), b);
    return {*context_, monitor};
  }

  Context* context_;
  std::unique_ptr<BeliefUpdate> update_;
};

class RowsProgram final : public BeliefProgram {
 public:
  RowsProgram(Context& context, Rows& rows) : BeliefProgram{context}, rows_{&rows} { lay_out(); }

  Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) override {
    return run_schedule(begin_run(monitor, b), *state_);
  }

  void read_column(int row, std::vector<RowEntry>& into) override {
    nodes::read_column(*rows_, halo_, context_->first_row(), row, into);
  }

  void set_entries(std::span<const NewEntry> entries) override {
    const int first = context_->first_row();
    std::vector<NewEntry> strangers;
    for (const NewEntry& entry : entries) {
      if (!set_entry(*rows_, halo_, first, entry)) strangers.push_back(entry);
      state_->reread(entry.row);
    }
    if (strangers.empty()) return;
    update_.reset();
    state_.reset();
    for (int& column : rows_->columns) column = global_column(*rows_, halo_, first, column);
    insert_entries(*rows_, std::move(strangers));
    lay_out();
  }

 private:
  Variables& variables() override { return *state_; }

  void lay_out() {
    halo_ = localize(*rows_, context_->plan, context_->everyone(), context_->mailbox.self());
    state_ =
        make_message_state(*rows_, halo_, context_->first_row(), context_->setup().placement().block_size());
  }

  Rows* rows_;
  Halo halo_;
  std::unique_ptr<MessageState> state_;
};

class LoneProgram final : public BeliefProgram {
 public:
  LoneProgram(Context& context, const Rows& row)
      : BeliefProgram{context}, variable_{row, context.mailbox.self()} {}

  Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) override {
    return run_free(begin_run(monitor, b), variable_);
  }

  void set_entries(std::span<const NewEntry> entries) override {
    update_.reset();
    for (const NewEntry& entry : entries) variable_.set(entry);
  }

 private:
  Variables& variables() override { return variable_; }

  LoneVariable variable_;
};

}  // namespace

std::unique_ptr<Program> belief_program(Context& context, Rows& rows) {
  return std::make_unique<RowsProgram>(context, rows);
}

std::unique_ptr<Program> lone_variable_program(Context& context, const Rows& row) {
  const v1::Plan& plan = context.plan;
  if (!runs_free(plan.recipe()) || plan.recipe().broadcast() || actor_count(plan) != row_count(plan))
    return nullptr;
  return std::make_unique<LoneProgram>(context, row);
}

}  // namespace gabp::nodes
