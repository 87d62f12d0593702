#include "nodes/messaging/allreduce.hpp"

#include <algorithm>

namespace gabp::nodes {

// Each subtree is a range of members, headed by its first, so few of the tree's edges cross between hosts.
Allreduce::Allreduce(Mailbox& mailbox, Team team, std::size_t width, std::span<const int> by_host, int place)
    : mailbox_{&mailbox}, width_{width} {
  require(by_host.empty() || (std::ssize(by_host) == team.size() && place >= 0 && place < team.size()),
          "the order of the actors is not valid");
  const int self = by_host.empty() ? mailbox.self() / team.stride : place;
  const auto actor_at = [&](int member) {
    const int actor = by_host.empty() ? member * team.stride : by_host[member];
    require(actor >= 0 && actor < team.actors, "the order of the actors is not valid");
    return actor;
  };
  const auto span_of = [](int first, int end) {
    return std::max<int>(1, (end - first - 1) / std::ssize(Peers{}) + 1);
  };
  const auto heads_of = [&](int first, int end) {
    Peers heads;
    heads.fill(nobody);
    for (int head = first, k = 0; head < end; head += span_of(first, end)) heads[k++] = actor_at(head);
    return heads;
  };
  above_ = heads_of(0, team.size());
  for (int first = 0, end = team.size();;) {
    const int span = span_of(first, end);
    first += (self - first) / span * span;
    end = std::min(end, first + span);
    if (first++ == self) {
      below_ = heads_of(first, end);
      return;
    }
    above_ = {actor_at(first - 1), nobody, nobody, nobody};
  }
}

bool Allreduce::heard_from(const Peers& peers) const {
  return std::all_of(peers.begin(), peers.end(), [&](int actor) {
    return actor == nobody || actor == mailbox_->self() || mailbox_->has(actor, v1::CHANNEL_SUMS);
  });
}

void Allreduce::add_message(int actor, std::span<double> sums) {
  require(mailbox_->has(actor, v1::CHANNEL_SUMS), "the order of the actors is not valid");
  const auto& values = decode<v1::Values>(mailbox_->take(actor, v1::CHANNEL_SUMS)).doubles();
  require(values.size() == std::ssize(sums), "a sum has the wrong length");
  std::transform(sums.begin(), sums.end(), values.begin(), sums.begin(), std::plus{});
}

void Allreduce::send(const Peers& peers, std::span<const double> values) {
  auto& message = blank<v1::Values>();
  append(*message.mutable_doubles(), values);
  for (const int actor : peers) {
    if (actor != nobody && actor != mailbox_->self()) mailbox_->send(actor, v1::CHANNEL_SUMS, message);
  }
}

void Allreduce::contribute(std::span<const double> values) {
  queue_.reserve(queue_.size() + width_);
  queue_.insert(queue_.end(), values.begin(), values.end());
  advance();
}

void Allreduce::advance() {
  gather_children();
  learn_totals();
}

void Allreduce::gather_children() {
  while ((known_ + sent_) * width_ < queue_.size() && heard_from(below_)) {
    const auto sums = std::span{queue_}.subspan((known_ + sent_++) * width_, width_);
    for (const int child : below_) {
      if (child != nobody) add_message(child, sums);
    }
    send(above_, sums);
  }
}

void Allreduce::learn_totals() {
  for (; sent_ > 0 && heard_from(above_); --sent_, ++known_) {
    const auto totals = std::span{queue_}.subspan(known_ * width_, width_);
    thread_local std::vector<double> own;
    own.assign(totals.begin(), totals.end());
    std::fill(totals.begin(), totals.end(), 0.0);
    for (const int actor : above_) {
      if (actor == mailbox_->self()) {
        std::transform(totals.begin(), totals.end(), own.begin(), totals.begin(), std::plus{});
      } else if (actor != nobody) {
        add_message(actor, totals);
      }
    }
    send(below_, totals);
  }
}

bool Allreduce::take(std::span<double> totals) {
  if (known_ == 0) return false;
  std::copy_n(queue_.begin(), width_, totals.begin());
  queue_.erase(queue_.begin(), queue_.begin() + static_cast<std::ptrdiff_t>(width_));
  --known_;
  return true;
}

Task allreduce(Mailbox& mailbox, Team team, std::span<double> values) {
  if (team.size() == 1) co_return;
  Allreduce allreduce{mailbox, team, values.size()};
  allreduce.contribute(values);
  while (!allreduce.take(values)) {
    co_await mailbox.news();
    allreduce.advance();
  }
}

}  // namespace gabp::nodes
