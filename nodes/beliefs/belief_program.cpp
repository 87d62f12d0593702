#include "nodes/actor/program.hpp"
#include "nodes/beliefs/rounds.hpp"

namespace gabp::nodes {
namespace {

class BeliefProgram final : public Program {
 public:
  BeliefProgram(Context& context, Rows& rows)
      : context_{&context},
        rows_{&rows},
        halo_{localize(rows, context.plan, context.everyone(), context.mailbox.self())},
        graph_{rows, halo_} {}

  Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) override {
    const v1::Solve& solve = monitor.solve();
    graph_.reset(solve, b);
    const BeliefRun run{*context_, *rows_, halo_, graph_, solve, b, monitor};
    co_await (solve.recipe().iteration() == v1::ITERATION_TREE ? run_two_passes : run_rounds)(run);
  }

  void read_column(int row, std::vector<RowEntry>& into) override {
    nodes::read_column(*rows_, halo_, context_->first_row(), row, into);
  }

 private:
  Context* context_;
  const Rows* rows_;
  Halo halo_;
  BeliefGraph graph_;
};

}  // namespace

std::unique_ptr<Program> belief_program(Context& context, Rows& rows) {
  return std::make_unique<BeliefProgram>(context, rows);
}

}  // namespace gabp::nodes
