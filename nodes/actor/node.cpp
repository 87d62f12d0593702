#include "nodes/actor/node.hpp"

#include <new>
#include <utility>

#include "nodes/beliefs/rounds.hpp"
#include "nodes/krylov/space.hpp"
#include "nodes/krylov/split_solver.hpp"
#include "nodes/live/relaxation.hpp"

namespace gabp::nodes {
namespace {

constexpr int longest_restart = 2000;

KrylovMethod krylov_method(v1::Iteration iteration) {
  switch (iteration) {
    case v1::ITERATION_CG:
      return conjugate_gradients;
    case v1::ITERATION_BICGSTAB:
      return bicgstab;
    case v1::ITERATION_GCR:
      return gcr;
    default:
      return nullptr;
  }
}

/// Many small nodes get the same terms, and one copy for each thread will do.
std::shared_ptr<const v1::Solve> shared(const v1::Solve& solve) {
  thread_local std::pair<Bytes, std::shared_ptr<const v1::Solve>> latest;
  Bytes bytes = encode(solve);
  if (bytes != latest.first) latest = {std::move(bytes), std::make_shared<v1::Solve>(solve)};
  return latest.second;
}

void check(const v1::Solve& solve) {
  require(v1::Iteration_IsValid(solve.iteration()) && v1::Schedule_IsValid(solve.schedule()) &&
              v1::Acceleration_IsValid(solve.acceleration()),
          "the method is unknown");
  require(solve.patience() > 0 && solve.max_iterations() > 0, "a limit is not positive");
  require(
      solve.iteration() != v1::ITERATION_GCR || (solve.restart() > 0 && solve.restart() <= longest_restart),
      "the restart length is out of range");
}

}  // namespace

struct Node::Live {
  Edits edits;
  std::optional<Relaxation> relaxation;
  bool relaxing = false;
};

Node::Node(const v1::Plan& plan, int actor, Rows rows, Post& post)
    : context_{Mailbox{actor, post}, plan}, rows_{std::move(rows)} {}

Node::~Node() = default;

void Node::receive(Letter letter) {
  if (failed_) return;
  try {
    if (letter.channel == v1::CHANNEL_COMMAND) {
      obey(letter.from, decode<v1::Command>(letter.body));
    } else {
      context_.mailbox.deliver(std::move(letter));
    }
    if (task_ && task_->done()) {
      task_->rethrow();
      task_.reset();
    }
  } catch (const std::bad_alloc&) {
    fail("out of memory", true);
  } catch (const std::exception& error) {
    fail(error.what(), false);
  }
}

void Node::obey(int from, const v1::Command& command) {
  const bool ready = graph_ || space_ || split_;
  require(command.has_start() != ready, "a command came out of order");
  require(from == coordinator || command.has_push() || command.has_settled(),
          "only the coordinator gives orders");
  const bool relaxing = live_ && live_->relaxing;
  require(!task_ || command.has_stop() || command.has_checkpoint() ||
              (relaxing && (command.has_push() || command.has_settled())),
          "a command came while the node was busy");
  switch (command.kind_case()) {
    case v1::Command::kStart:
      return begin(set_up());
    case v1::Command::kRightSide: {
      const auto& values = command.right_side().values();
      require(
          command.right_side().offset() == std::ssize(b_) && values.size() <= rows_.count() - std::ssize(b_),
          "a segment is out of range");
      b_.reserve(rows_.count());
      b_.insert(b_.end(), values.begin(), values.end());
      return;
    }
    case v1::Command::kSolve:
      check(command.solve());
      require(std::ssize(b_) == rows_.count(), "the right-hand side is not whole");
      require((krylov_method(command.solve().iteration()) != nullptr) == (graph_ == nullptr),
              "the method does not fit the plan");
      context_.stop_requested = context_.checkpoint_requested = false;
      if (split_) return begin(solve_by_split(command.solve()));
      return begin(space_ ? solve_by_krylov(command.solve()) : solve_by_beliefs(shared(command.solve())));
    case v1::Command::kStop:
      context_.stop_requested = true;
      return;
    case v1::Command::kCheckpoint:
      context_.checkpoint_requested = true;
      return;
    case v1::Command::kEdits:
      record_edits(command.edits(), context_, live().edits);
      return report(v1::OUTCOME_REACHED, 0);
    case v1::Command::kPush:
      live().relaxation->on_push(from, command.push());
      if (!task_) begin(relax());
      return;
    case v1::Command::kSettled:
      live().relaxation->on_settled(from, command.settled());
      if (!task_) begin(relax());
      return;
    case v1::Command::KIND_NOT_SET:
      throw ProtocolError{"the command is unknown"};
  }
}

void Node::begin(Task task) {
  task_.emplace(std::move(task));
  task_->start();
}

Task Node::set_up() {
  if (context_.plan.structure() == v1::STRUCTURE_SPLIT) {
    split_ = std::make_unique<SplitSolver>(context_, rows_);
    co_await split_->set_up();
    co_return report(v1::OUTCOME_REACHED, 0);
  }
  halo_ = localize(rows_, context_.plan, context_.everyone(), context_.mailbox.self());
  if (context_.plan.structure() == v1::STRUCTURE_BELIEFS) {
    graph_ = std::make_unique<BeliefGraph>(rows_, halo_);
  } else {
    space_ = std::make_unique<Space>(context_, rows_, halo_);
    co_await space_->set_up(rows_, halo_);
  }
  report(v1::OUTCOME_REACHED, 0);
}

Task Node::solve_by_beliefs(std::shared_ptr<const v1::Solve> terms) {
  const v1::Solve& solve = *terms;
  Referee referee{context_, solve};
  graph_->reset(solve, b_);
  const BeliefRun run{context_, rows_, halo_, *graph_, solve, b_, referee};
  const bool tree = solve.iteration() == v1::ITERATION_TREE;
  co_await (tree ? run_two_passes : run_rounds)(run);
  b_.clear();
  report(referee.outcome(), tree ? 2 : referee.iterations());
}

Task Node::solve_by_krylov(v1::Solve solve) {
  Referee referee{context_, solve};
  if (live_) space_->include(live_->edits);
  Vector r = space_->from_rows(std::exchange(b_, {}));
  Vector x = space_->zeros();
  space_->begin(solve);
  co_await krylov_method(solve.iteration())(*space_, solve, referee, r, x);
  space_->end(referee.outcome());
  space_->send_estimate(false, x);
  report(referee.outcome(), referee.iterations());
}

Task Node::solve_by_split(v1::Solve solve) {
  Referee referee{context_, solve};
  co_await split_->run(referee, b_);
  b_.clear();
  report(referee.outcome(), referee.iterations());
}

Task Node::relax() {
  live_->relaxing = true;
  while (live_->relaxation->busy()) {
    live_->relaxation->sweep();
    if (live_->relaxation->busy()) co_await context_.mailbox.catch_up();
  }
  live_->relaxing = false;
}

Node::Live& Node::live() {
  if (!live_) {
    if (split_) halo_ = split_->give_back(rows_);
    live_ = std::make_unique<Live>();
    live_->relaxation.emplace(context_, rows_, space_ ? &space_->matrix() : nullptr, halo_, live_->edits);
  }
  return *live_;
}

void Node::report(v1::Outcome outcome, std::int64_t iterations) {
  const Traffic traffic = std::exchange(context_.mailbox.traffic, {});
  v1::Reply reply;
  v1::Done& done = *reply.mutable_done();
  done.set_outcome(outcome);
  done.set_iterations(iterations);
  done.set_messages(traffic.messages);
  done.set_bytes(traffic.bytes);
  done.set_levels(space_ ? space_->levels() : 1);
  context_.reply(reply);
}

void Node::fail(const char* reason, bool out_of_memory) {
  failed_ = true;
  v1::Reply reply;
  reply.mutable_failure()->set_reason(reason);
  reply.mutable_failure()->set_out_of_memory(out_of_memory);
  task_.reset();
  context_.reply(reply);
}

}  // namespace gabp::nodes
