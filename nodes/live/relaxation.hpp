#pragma once

#include <map>
#include <set>

#include "nodes/program/program.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// A local change by Gauss-Seidel's method. A row wakes when its residual passes a threshold, moves its mean
/// to clear it, and so passes residual on to its neighbours, here or in other actors.
class Relaxation final : public LocalUpdate {
 public:
  Relaxation(Context& context, const Rows& rows, Program& program, const Edits& edits);

  void on_push(int from, const v1::Push& push) override;
  void on_settled(int from, const v1::Settled& settled) override;
  /// A sweep waits for the last one's pushes to be received: sweeps without news are wasted.
  [[nodiscard]] bool busy() const override { return queued_ > 0 && awaited_.empty(); }
  void sweep() override;

 private:
  struct Link {
    int target;
    double value;
  };
  /// A row that the change has reached: an own one, or another actor's, whose residual waits to be pushed.
  struct Cell {
    double residual = 0;
    double threshold = 0;
    double change = 0;
    double gain = 0;
    int row = 0;
    int first_link = -1;
    int end_link = -1;
    /// Another actor's row counts as queued, so that it never is.
    bool queued = false;
    bool own = false;
  };

  int cell_of(int row);
  void connect(int cell);
  void add_residual(int cell, double residual);
  void push_to_neighbours();
  void answer_if_idle();

  const Rows* rows_;
  Program* program_;
  const Edits* edits_;
  Buffer<int> own_cells_;
  std::map<int, int> foreign_cells_;
  Buffer<Cell> cells_;
  Buffer<Link> links_;
  std::vector<RowEntry> column_;
  /// It has room for every cell and one more, so that queueing needs no branch.
  Buffer<int> queue_;
  std::size_t queued_ = 0;
  Buffer<int> sweeping_;
  /// Neighbours that have yet to receive a push.
  std::set<int> awaited_;
  /// Neighbours that our pushes woke, and that are not asleep again.
  int children_ = 0;
};

}  // namespace gabp::nodes
