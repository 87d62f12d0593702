#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>

#include "nodes/actor/node.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {

/// A whole job on one thread. Letters between two actors keep their order; all other timing is seeded.
class SlowPost final : public nodes::Post {
 public:
  SlowPost(const Matrix& a, v1::Plan plan, int actors, std::uint64_t seed)
      : x(a.rows()), plan_{std::move(plan)}, random_{seed}, laggard_{static_cast<int>(seed % (2 * actors))} {
    for (int actor = 0; actor <= actors; ++actor) plan_.add_starts(a.rows() * actor / actors);
    for (int actor = 0; actor < actors; ++actor) {
      nodes::Rows rows = actor_rows(a, plan_.starts(actor), plan_.starts(actor + 1), plan_.symmetric());
      nodes_.push_back(std::make_unique<nodes::Node>(plan_, actor, std::move(rows), *this));
    }
  }

  void send(nodes::Letter letter) override {
    if (letter.to == nodes::coordinator) return read_reply(letter);
    if (letter.to < 0 || letter.to >= std::ssize(nodes_)) {
      ++misaddressed;
      return;
    }
    if (letter.channel == v1::CHANNEL_BELIEFS || letter.channel == v1::CHANNEL_SUMS) {
      const int lead =
          ++sent_[{letter.from, letter.to, letter.channel}] - sent_[{letter.to, letter.from, letter.channel}];
      longest_lead = std::max(longest_lead, lead);
    }
    auto& queue = queues_[{letter.from, letter.to}];
    // For half of the seeds, one actor's letters are held back for as long as anything else can move.
    if (queue.empty()) (letter.from == laggard_ ? held_ : ready_).push_back(&queue);
    queue.push_back(std::move(letter));
    longest_queue = std::max(longest_queue, queue.size());
  }

  void command(int actor, const v1::Command& message) {
    send({nodes::coordinator, actor, v1::CHANNEL_COMMAND, nodes::encode(message)});
  }

  /// Delivers letters until there are none, or until `patience` runs out.
  void deliver() {
    done.clear();
    while ((!ready_.empty() || !held_.empty()) && delivered < patience) {
      auto& choices = ready_.empty() ? held_ : ready_;
      std::swap(choices[random_() % choices.size()], choices.back());
      nodes::Letter letter = std::move(choices.back()->front());
      choices.back()->pop_front();
      if (choices.back()->empty()) choices.pop_back();
      if (tamper) tamper(letter);
      ++delivered;
      nodes::Node& node = *nodes_[letter.to];
      node.receive(std::move(letter));
    }
  }

  void start() {
    v1::Command message;
    message.mutable_start();
    for (int actor = 0; actor < std::ssize(nodes_); ++actor) command(actor, message);
    deliver();
  }

  void solve(const v1::Solve& terms, const std::vector<double>& b) {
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

  std::function<void(nodes::Letter&)> tamper;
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
  /// How many more letters of one kind an actor has ever sent another than it has been sent in return.
  int longest_lead = 0;

 private:
  void read_reply(const nodes::Letter& letter) {
    v1::Reply reply;
    if (letter.channel != v1::CHANNEL_REPLY ||
        !reply.ParseFromArray(letter.body.data(), static_cast<int>(letter.body.size())))
      return;
    if (failures.contains(letter.from)) ++replies_after_failure;
    if (reply.has_failure()) failures[letter.from] = reply.failure().reason();
    if (reply.has_done()) done.push_back(reply.done());
    if (reply.has_settled()) settled.push_back(reply.settled());
    int row = plan_.starts(letter.from) + reply.answer().offset();
    for (const double value : reply.answer().values()) x.at(row++) = value;
  }

  v1::Plan plan_;
  systems::Random random_;
  int laggard_;
  std::vector<std::unique_ptr<nodes::Node>> nodes_;
  std::map<std::pair<int, int>, std::deque<nodes::Letter>> queues_;
  std::vector<std::deque<nodes::Letter>*> ready_;
  std::vector<std::deque<nodes::Letter>*> held_;
  std::map<std::tuple<int, int, v1::Channel>, int> sent_;
};

}  // namespace gabp::testing
