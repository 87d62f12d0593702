#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>

#include "nodes/actor/node.hpp"
#include "nodes/actor/recipe.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {

/// A whole job on one thread. Messages between two actors keep their order; all other timing is seeded.
class SeededTransport final : public nodes::Transport {
 public:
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
    // For half of the seeds, one actor's messages are held back for as long as anything else can move.
    if (queue.empty()) (message.from == laggard_ ? held_ : ready_).push_back(&queue);
    queue.push_back(std::move(message));
    longest_queue = std::max(longest_queue, queue.size());
  }

  void command(int actor, const v1::Command& message) {
    send({nodes::coordinator, actor, v1::CHANNEL_COMMAND, nodes::encode(message)});
  }

  /// Delivers messages until there are none, or until `patience` runs out.
  void deliver() {
    done.clear();
    while ((!ready_.empty() || !held_.empty()) && delivered < patience) {
      auto& choices = ready_.empty() ? held_ : ready_;
      std::swap(choices[random_() % choices.size()], choices.back());
      nodes::Message message = std::move(choices.back()->front());
      choices.back()->pop_front();
      if (choices.back()->empty()) choices.pop_back();
      if (tamper) tamper(message);
      ++delivered;
      nodes::Node& node = *nodes_[message.to];
      node.receive(std::move(message));
    }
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
  std::int64_t patience = 1'000'000;

  std::vector<double> x;
  /// Since the latest `deliver` began.
  std::vector<v1::Done> done;
  std::vector<v1::Settled> settled;
  /// Each failed actor's reason.
  std::map<int, std::string> failures;
  int replies_after_failure = 0;
  int misaddressed = 0;
  std::int64_t delivered = 0;
  std::size_t longest_queue = 0;
  /// How many more messages of one kind an actor has ever sent another than it has been sent in return.
  int longest_lead = 0;

 private:
  void read_reply(const nodes::Message& message) {
    v1::Reply reply;
    if (message.channel != v1::CHANNEL_REPLY ||
        !reply.ParseFromArray(message.body.data(), static_cast<int>(message.body.size())))
      return;
    if (failures.contains(message.from)) ++replies_after_failure;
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
  std::map<std::pair<int, int>, std::deque<nodes::Message>> queues_;
  std::vector<std::deque<nodes::Message>*> ready_;
  std::vector<std::deque<nodes::Message>*> held_;
  std::map<std::tuple<int, int, v1::Channel>, int> sent_;
};

}  // namespace gabp::testing
