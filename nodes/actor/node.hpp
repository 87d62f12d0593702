#pragma once

#include <memory>
#include <optional>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

class ConvergenceMonitor;
class LocalUpdate;
class Program;

/// Makes a program that no recipe names.
using ProgramMaker = std::function<std::unique_ptr<Program>(Context&)>;

/// All that one node knows and does, as a function from messages to messages. It needs no actor system, so a
/// test can run a whole job one message at a time.
class Node {
 public:
  /// `plan` and `transport` must outlive the node. Nothing happens before the coordinator's `start`.
  Node(const v1::Plan& plan, int actor, Rows rows, Transport& transport, const ProgramMaker& maker = {});
  ~Node();
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  /// Takes all that has arrived, and then acts on it. Never throws: a fault goes to the coordinator as a
  /// `Failure`, and the node then ignores all messages.
  void receive(std::span<Message> messages);

 private:
  struct Live;
  enum class Cause { memory, input, other };

  void obey(int from, const v1::Command& command);
  void begin(Task task);
  void go_on();
  void end_task_if_done();
  void load();
  Task set_up();
  Task solve(std::shared_ptr<const v1::Solve> terms);
  Task eliminate(const v1::Elimination& command);
  Task relax();
  Live& live();
  LocalUpdate& local_update();
  void report(const ConvergenceMonitor* run = nullptr);
  void fail(const char* reason, Cause cause);
  void retire();

  Context context_;
  /// Null for a lone variable, whose program is made at once, and so lies beside the node in memory.
  std::unique_ptr<Rows> rows_;
  Buffer<double> b_;
  std::unique_ptr<Program> program_;
  std::unique_ptr<Live> live_;
  std::optional<Task> task_;
  bool started_ = false;
  bool solving_ = false;
  /// After a failure or a hand-over, it ignores all messages.
  bool retired_ = false;
  /// Whether messages have come since the task last went on.
  bool has_news_ = false;
  /// Whether a local change has reached this node, and left it work to do.
  bool relaxing_ = false;
};

}  // namespace gabp::nodes
