#pragma once

#include <memory>
#include <optional>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

class BeliefGraph;
class Space;
class SplitSolver;

/// All that one node knows and does, as a function from letters to letters. It needs no actor system, so a
/// test can run a whole job one letter at a time.
class Node {
 public:
  /// `plan` and `post` must outlive the node. Nothing happens before the coordinator's `start`.
  Node(const v1::Plan& plan, int actor, Rows rows, Post& post);
  ~Node();
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  /// Never throws: a fault goes to the coordinator as a `Failure`, and the node then ignores all letters.
  void receive(Letter letter);

 private:
  struct Live;

  void obey(int from, const v1::Command& command);
  void begin(Task task);
  Task set_up();
  Task solve_by_beliefs(std::shared_ptr<const v1::Solve> terms);
  Task solve_by_krylov(v1::Solve solve);
  Task solve_by_split(v1::Solve solve);
  Task relax();
  Live& live();
  void report(v1::Outcome outcome, std::int64_t iterations);
  void fail(const char* reason, bool out_of_memory);

  Context context_;
  Rows rows_;
  Halo halo_;
  Buffer<double> b_;
  std::unique_ptr<BeliefGraph> graph_;
  std::unique_ptr<Space> space_;
  std::unique_ptr<SplitSolver> split_;
  std::unique_ptr<Live> live_;
  std::optional<Task> task_;
  bool failed_ = false;
};

}  // namespace gabp::nodes
