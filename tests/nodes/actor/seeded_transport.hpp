#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>

#include "nodes/actor/node.hpp"
#include "nodes/program/recipe.hpp"
#include "nodes/rows/halo.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {

/// A whole job on one thread. Messages between two actors keep their order; all other timing is seeded,
/// and so is how many messages a node gets at once. A replaceable message replaces a waiting one.
class SeededTransport final : public nodes::Transport {
 public:
  static constexpr int nobody = -2;

  SeededTransport(const Matrix& a, v1::Plan plan, int actors, std::uint64_t seed)
      : x(a.rows()), plan_{std::move(plan)}, random_{seed}, laggard_{static_cast<int>(seed % (2 * actors))} {
    for (int actor = 0; actor <= actors; ++actor) plan_.add_starts(a.rows() * actor / actors);
    for (int actor = 0; actor < actors; ++actor) {
      nodes::Rows rows = actor_rows(a, plan_.starts(actor), plan_.starts(actor + 1),
                                    !nodes::needs_mirrors(plan_.recipe().setup()));
      rows.modes.assign(static_cast<std::size_t>(rows.count()) * plan_.recipe().setup().modes(), 1.0);
      nodes_.push_back(std::make_unique<nodes::Node>(plan_, actor, std::move(rows), *this));
    }
  }

  /// For actors that get no rows, by a whole plan.
  SeededTransport(v1::Plan plan, std::uint64_t seed)
      : plan_{std::move(plan)},
        random_{seed},
        laggard_{static_cast<int>(seed % (2 * nodes::actor_count(plan_)))} {
    for (int actor = 0; actor < nodes::actor_count(plan_); ++actor)
      nodes_.push_back(std::make_unique<nodes::Node>(plan_, actor, nodes::Rows{}, *this));
  }

  void send(nodes::Message message) override {
    if (message.to == nodes::coordinator) return read_reply(message);
    if (message.to < 0 || message.to >= std::ssize(nodes_)) {
      ++misaddressed;
      return;
    }
    if (message.channel == v1::CHANNEL_BELIEFS || message.channel == v1::CHANNEL_SUMS) {
      const int lead = ++sent_[{message.from, message.to, message.channel}] -
                       sent_[{message.to, message.from, message.channel}];
      longest_lead = std::max(longest_lead, lead);
    }
    auto& queue = queues_[{message.from, message.to}];
    if (queue.empty()) enlist(queue, message);
    if (message.replaceable) replaced += std::erase_if(queue, std::mem_fn(&nodes::Message::replaceable));
    queue.push_back(std::move(message));
    longest_queue = std::max(longest_queue, queue.size());
  }

  void command(int actor, const v1::Command& message) {
    send({nodes::coordinator, actor, v1::CHANNEL_COMMAND, nodes::encode(message)});
  }

  /// Delivers messages until there are none, or until `patience` runs out.
  void deliver() {
    done.clear();
    for (Queue* queue : std::exchange(stuck_, {})) enlist(*queue, queue->front());
    while (!idle() && delivered < patience && !(stops_when_done && all_answered())) {
      auto& choices = ready_.empty() ? held_ : ready_;
      std::swap(choices[random_() % choices.size()], choices.back());
      Queue& queue = *choices.back();
      const int receiver = queue.front().to;
      std::vector<nodes::Message> messages;
      do {
        nodes::Message& message = messages.emplace_back(std::move(queue.front()));
        queue.pop_front();
        if (tamper) tamper(message);
        ++delivered;
      } while (!queue.empty() && random_() % 2 == 0);
      if (queue.empty()) choices.pop_back();
      nodes_[receiver]->receive(messages);
    }
    awaited_answers_ = 0;
  }

  /// Whether no message can move.
  [[nodiscard]] bool idle() const { return ready_.empty() && held_.empty(); }

  /// Tells nodes that run GaBP what A now has in these places.
  void set_entries(const Matrix& a, const std::vector<std::pair<int, int>>& places) {
    std::map<int, v1::Command> commands;
    for (const auto& [row, column] : places) {
      v1::Edits& edits = *commands[nodes::owner_of(plan_, row)].mutable_edits();
      edits.add_rows(row);
      edits.add_columns(column);
      edits.add_values(a.at(row, column));
      edits.add_mirrors(a.at(column, row));
    }
    for (const auto& [actor, message] : commands) command(actor, message);
  }

  /// Begins a local update, for residuals by row.
  void push(const std::vector<std::pair<int, double>>& residuals, double threshold) {
    ++epoch_;
    std::map<int, v1::Command> commands;
    for (const auto& [row, residual] : residuals) {
      v1::Push& push = *commands[nodes::owner_of(plan_, row)].mutable_push();
      push.add_rows(row);
      push.add_residuals(residual);
      push.set_threshold(threshold);
      push.set_reach(INT32_MAX);
      push.set_budget(INT32_MAX);
      push.set_epoch(epoch_);
    }
    for (const auto& [actor, message] : commands) command(actor, message);
    awaited_answers_ = commands.size();
  }

  void start() {
    v1::Command message;
    message.mutable_start();
    for (int actor = 0; actor < std::ssize(nodes_); ++actor) command(actor, message);
    deliver();
  }

  /// By the plan's recipe.
  void solve(v1::Solve terms, const std::vector<double>& b) {
    *terms.mutable_recipe() = plan_.recipe();
    for (int actor = 0; actor < std::ssize(nodes_); ++actor) {
      v1::Command message;
      message.mutable_right_side()->mutable_values()->Add(b.begin() + plan_.starts(actor),
                                                          b.begin() + plan_.starts(actor + 1));
      command(actor, message);
      *message.mutable_solve() = terms;
      command(actor, message);
    }
    deliver();
  }

  std::function<void(nodes::Message&)> tamper;
  std::function<void(const v1::Reply&)> on_reply;
  std::int64_t patience = 3'000'000;
  /// An actor that is given nothing.
  int frozen = nobody;
  /// Whether to stop as the coordinator would, once it has its answers, whatever is still on its way.
  bool stops_when_done = false;

  std::vector<double> x;
  /// Since the latest `deliver` began.
  std::vector<v1::Done> done;
  std::vector<v1::Settled> settled;
  /// Each failed actor's reason.
  std::map<int, std::string> failures;
  int replies_after_failure = 0;
  int misaddressed = 0;
  std::int64_t delivered = 0;
  std::size_t replaced = 0;
  std::size_t longest_queue = 0;
  /// How many more messages of one kind an actor has ever sent another than it has been sent in return.
  int longest_lead = 0;

 private:
  using Queue = std::deque<nodes::Message>;

  // For half of the seeds, one actor's messages are held back for as long as anything else can move.
  void enlist(Queue& queue, const nodes::Message& first) {
    (first.to == frozen ? stuck_ : first.from == laggard_ ? held_ : ready_).push_back(&queue);
  }

  [[nodiscard]] bool all_answered() const {
    return awaited_answers_ > 0 ? settled.size() == awaited_answers_ : done.size() == nodes_.size();
  }

  void read_reply(const nodes::Message& message) {
    v1::Reply reply;
    if (message.channel != v1::CHANNEL_REPLY ||
        !reply.ParseFromArray(message.body.data(), static_cast<int>(message.body.size())))
      return;
    if (failures.contains(message.from)) ++replies_after_failure;
    if (on_reply) on_reply(reply);
    if (reply.has_failure()) failures[message.from] = reply.failure().reason();
    if (reply.has_done()) done.push_back(reply.done());
    if (reply.has_settled()) settled.push_back(reply.settled());
    int row = plan_.starts(message.from) + reply.answer().offset();
    for (const double value : reply.answer().values()) x.at(row++) = value;
  }

  v1::Plan plan_;
  systems::Random random_;
  int laggard_;
  std::vector<std::unique_ptr<nodes::Node>> nodes_;
  std::map<std::pair<int, int>, Queue> queues_;
  std::vector<Queue*> ready_;
  std::vector<Queue*> held_;
  std::vector<Queue*> stuck_;
  std::size_t awaited_answers_ = 0;
  std::uint64_t epoch_ = 0;
  std::map<std::tuple<int, int, v1::Channel>, int> sent_;
};

}  // namespace gabp::testing
