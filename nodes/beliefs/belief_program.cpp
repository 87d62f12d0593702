#include <optional>
#include "nodes/actor/program.hpp"
#include "nodes/beliefs/rounds.hpp"

namespace gabp::nodes {
namespace {

class BeliefProgram final : public Program {
 public:
  BeliefProgram(Context& context, Rows& rows)
      : context_{&context},
        rows_{&rows},
        halo_{localize(rows, context.plan, context.everyone(), context.mailbox.self())} {
    const int block_size = context.setup().placement().block_size();
    if (block_size > 1) {
      points_ = point_beliefs(rows, halo_, context.first_row(), block_size);
    } else {
      variables_.emplace(rows, halo_);
    }
  }

  Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) override {
    const v1::Solve& solve = monitor.solve();
    const BeliefRun run{*context_, *rows_, halo_, points_ ? *points_ : *variables_, solve, b, monitor};
    run.graph.reset(solve, b);
    if (solve.recipe().iteration() == v1::ITERATION_TREE) {
      co_await run_two_passes(run, *variables_);
    } else {
      co_await run_rounds(run);
    }
  }

  void read_column(int row, std::vector<RowEntry>& into) override {
    nodes::read_column(*rows_, halo_, context_->first_row(), row, into);
  }

 private:
  Context* context_;
  const Rows* rows_;
  Halo halo_;
  /// One or the other.
  std::optional<BeliefGraph> variables_;
  std::unique_ptr<MessageState> points_;
};

}  // namespace

std::unique_ptr<Program> belief_program(Context& context, Rows& rows) {
  return std::make_unique<BeliefProgram>(context, rows);
}

}  // namespace gabp::nodes
