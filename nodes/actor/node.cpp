#include "nodes/actor/node.hpp"

#include <new>
#include <utility>

#include "nodes/beliefs/belief_program.hpp"
#include "nodes/junction/junction_program.hpp"
#include "nodes/krylov/space.hpp"
#include "nodes/live/relaxation.hpp"

namespace gabp::nodes {
namespace {

constexpr int longest_restart = 2000;

/// Many small nodes get the same terms, and one copy for each thread will do.
std::shared_ptr<const v1::Solve> shared(const v1::Solve& solve) {
  thread_local std::pair<Bytes, std::shared_ptr<const v1::Solve>> latest;
  Bytes bytes = encode(solve);
  if (std::string_view{bytes} != latest.first)
    latest = {std::move(bytes), std::make_shared<v1::Solve>(solve)};
  return latest.second;
}

std::unique_ptr<Program> make_program(Context& context, Rows& rows) {
  if (context.plan.recipe().iteration() == v1::ITERATION_ELIMINATION) return junction_program(context);
  if (passes_beliefs(context.plan.recipe())) return belief_program(context, rows);
  return (context.setup().form() == v1::FORM_EISENSTAT ? eisenstat_space : preconditioned_space)(context,
                                                                                                 rows);
}

void check(const v1::Solve& solve, const v1::Plan& plan) {
  const v1::Recipe& recipe = solve.recipe();
  require(v1::Iteration_IsValid(recipe.iteration()) && v1::Schedule_IsValid(recipe.schedule()) &&
              v1::Acceleration_IsValid(recipe.acceleration()) &&
              v1::Solve::Function_IsValid(solve.function()),
          "the method is unknown");
  require(share_setup(recipe, plan.recipe()), "the method does not fit the plan");
  require(recipe.patience() > 0 && solve.max_iterations() > 0, "a limit is not positive");
  require(recipe.iteration() != v1::ITERATION_GCR ||
              (recipe.restart() > 0 && recipe.restart() <= longest_restart),
          "the restart length is out of range");
  require(!runs_free(recipe) || recipe.acceleration() == v1::ACCELERATION_NONE,
          "a free run has no sweeps to accelerate");
}

}  // namespace

struct Node::Live {
  /// With new values, as far as they have come.
  Rows next_rows;
  Edits edits;
  std::optional<Relaxation> relaxation;
};

Node::Node(const v1::Plan& plan, int actor, Rows rows, Transport& transport, const ProgramMaker& maker)
    : context_{Mailbox{actor, transport}, plan},
      program_{maker ? maker(context_) : lone_variable_program(context_, rows)} {
  if (maker || !program_) rows_ = std::make_unique<Rows>(std::move(rows));
}

Node::~Node() = default;

void Node::receive(std::span<Message> messages) {
  try {
    for (Message& message : messages) {
      const bool command = message.channel == v1::CHANNEL_COMMAND;
      // What came before a command may finish the task that it has to follow.
      if (command && message.from == coordinator) go_on();
      if (retired_) return;
      if (command) {
        // Its bytes go at once, so that the work which a later command starts has their room.
        const auto& decoded = decode<v1::Command>(Bytes{std::move(message.body)});
        obey(message.from, decoded);
      } else {
        context_.mailbox.deliver(std::move(message));
        has_news_ = true;
      }
    }
    go_on();
  } catch (const std::bad_alloc&) {
    fail("out of memory", Cause::memory);
  } catch (const BadInput& error) {
    fail(error.what(), Cause::input);
  } catch (const std::exception& error) {
    fail(error.what(), Cause::other);
  }
}

void Node::obey(int from, const v1::Command& command) {
  require(command.has_start() != std::exchange(started_, true), "a command came out of order");
  require(from == coordinator || command.has_push() || command.has_settled(),
          "only the coordinator gives commands");
  require(!task_ || command.has_stop() || command.has_checkpoint() || command.has_hand_over() ||
              (relaxing_ && (command.has_push() || command.has_settled())),
          "a command came while the node was busy");
  switch (command.kind_case()) {
    case v1::Command::kStart:
      return begin(set_up());
    case v1::Command::kRows:
      return append_chunk(command.rows(), row_count(context_.plan), live().next_rows);
    case v1::Command::kLoad:
      load();
      return begin(set_up());
    case v1::Command::kRightSide: {
      const auto& values = command.right_side().values();
      require(command.right_side().offset() == std::ssize(b_) &&
                  values.size() <= context_.own_rows() - std::ssize(b_),
              "a segment is out of range");
      b_.reserve(context_.own_rows());
      b_.insert(b_.end(), values.begin(), values.end());
      return;
    }
    case v1::Command::kSolve:
      check(command.solve(), context_.plan);
      require(std::ssize(b_) == context_.own_rows(), "the right-hand side is not whole");
      context_.stop_requested = context_.checkpoint_requested = false;
      return begin(solve(shared(command.solve())));
    case v1::Command::kStop:
      context_.stop_requested = true;
      return;
    case v1::Command::kCheckpoint:
      context_.checkpoint_requested = true;
      return;
    case v1::Command::kHandOver:
      if (solving_) program_->hand_over();
      return retire();
    case v1::Command::kEdits:
      if (carries_changes_as_beliefs(context_.plan.recipe())) {
        program_->set_entries(entries_of(command.edits(), context_));
      } else {
        record_edits(entries_of(command.edits(), context_), live().edits);
      }
      return report();
    case v1::Command::kPush:
      relaxing_ = true;
      return local_update().on_push(from, command.push());
    case v1::Command::kSettled:
      relaxing_ = true;
      return local_update().on_settled(from, command.settled());
    case v1::Command::kElimination:
      return begin(eliminate(command.elimination()));
    case v1::Command::kShard:
      return begin(program_->keep(command.shard()));
    case v1::Command::KIND_NOT_SET:
      throw ProtocolError{"the command is unknown"};
  }
}

void Node::begin(Task task) {
  task_.emplace(std::move(task));
  task_->start();
  end_task_if_done();
}

void Node::go_on() {
  if (retired_) return;
  if (std::exchange(has_news_, false)) {
    context_.mailbox.resume();
    end_task_if_done();
  }
  if (relaxing_ && !task_) begin(relax());
}

void Node::end_task_if_done() {
  if (!task_ || !task_->done()) return;
  task_->rethrow();
  task_.reset();
}

void Node::load() {
  SharedMemory* shared = context_.mailbox.transport().shared_memory();
  const bool in_memory = shared != nullptr && !shared->rows.empty();
  Rows rows = std::move(in_memory ? *std::exchange(shared->rows[context_.mailbox.self()], nullptr)
                                  : live().next_rows);
  require(rows.count() == context_.own_rows() &&
              rows.modes.size() == rows.diagonal.size() * context_.setup().modes(),
          "the new rows do not fit the plan");
  check_complete(rows, needs_mirrors(context_.setup()));
  live_.reset();
  program_.reset();
  if (context_.findings) context_.findings->begin_set_up();
  program_ = lone_variable_program(context_, rows);
  rows_ = program_ ? nullptr : std::make_unique<Rows>(std::move(rows));
}

Task Node::set_up() {
  if (!program_) program_ = make_program(context_, *rows_);
  co_await program_->set_up();
  report();
}

Task Node::solve(std::shared_ptr<const v1::Solve> terms) {
  ConvergenceMonitor monitor{context_, *terms};
  if (live_) program_->include(live_->edits);
  solving_ = true;
  co_await program_->solve(monitor, b_);
  solving_ = false;
  b_.clear();
  report(&monitor);
}

Task Node::eliminate(const v1::Elimination& command) {
  const bool answered = command.has_factorize() || command.has_substitute() || command.has_request();
  co_await program_->eliminate(command);
  if (answered) report();
}

Task Node::relax() {
  LocalUpdate& update = local_update();
  while (update.busy()) {
    update.sweep();
    if (update.busy()) co_await context_.mailbox.catch_up();
  }
  relaxing_ = false;
}

LocalUpdate& Node::local_update() {
  if (LocalUpdate* own = program_->local_update()) return *own;
  require(rows_ != nullptr, "the command does not fit the recipe");
  std::optional<Relaxation>& relaxation = live().relaxation;
  return relaxation ? *relaxation : relaxation.emplace(context_, *rows_, *program_, live_->edits);
}

Node::Live& Node::live() {
  if (!live_) live_ = std::make_unique<Live>();
  return *live_;
}

void Node::report(const ConvergenceMonitor* run) {
  v1::Reply reply;
  v1::Done& done = *reply.mutable_done();
  done.set_outcome(run ? run->outcome() : v1::OUTCOME_REACHED);
  done.set_iterations(run ? run->iterations() : 0);
  if (run && context_.mailbox.self() == 0) *done.mutable_recipe() = run->solve().recipe();
  done.set_last_step(run ? run->last_step : 0);
  done.set_quadratic_form(run ? run->quadratic_form : 0);
  done.set_remaining_iterations(run ? run->remaining_iterations() : 0);
  context_.mailbox.traffic.move_to(done);
  done.set_levels(program_->levels());
  context_.reply(reply);
}

void Node::fail(const char* reason, Cause cause) {
  v1::Reply reply;
  reply.mutable_failure()->set_reason(reason);
  reply.mutable_failure()->set_out_of_memory(cause == Cause::memory);
  reply.mutable_failure()->set_bad_input(cause == Cause::input);
  retire();
  context_.reply(reply);
}

void Node::retire() {
  retired_ = true;
  task_.reset();
}

}  // namespace gabp::nodes
