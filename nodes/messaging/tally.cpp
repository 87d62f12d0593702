#include "nodes/messaging/tally.hpp"

#include <algorithm>

namespace gabp::nodes {
namespace {

// The first members each root a tree and swap sums with each other, so that a small team needs one hop.
constexpr int roots = 4;
constexpr int children = 4;

}  // namespace

Tally::Tally(Mailbox& mailbox, Team team, std::size_t width)
    : mailbox_{&mailbox}, team_{team}, rank_{mailbox.self() / team.stride}, width_{width} {}

int Tally::first_child() const {
  return static_cast<int>(std::min<std::int64_t>(roots + std::int64_t{rank_} * children, team_.size()));
}

int Tally::end_child() const {
  return std::min(first_child() + children, team_.size());
}

bool Tally::heard_from(int first, int end) const {
  for (int member = first; member < end; ++member) {
    if (member != rank_ && !mailbox_->has(member * team_.stride, v1::CHANNEL_SUMS)) return false;
  }
  return true;
}

void Tally::add_letter(int member, std::span<double> sums) {
  const auto& values = decode<v1::Values>(mailbox_->take(member * team_.stride, v1::CHANNEL_SUMS)).doubles();
  require(values.size() == std::ssize(sums), "a sum has the wrong length");
  std::transform(sums.begin(), sums.end(), values.begin(), sums.begin(), std::plus{});
}

void Tally::send(int member, std::span<const double> values) {
  auto& message = blank<v1::Values>();
  append(*message.mutable_doubles(), values);
  mailbox_->send(member * team_.stride, v1::CHANNEL_SUMS, message);
}

void Tally::contribute(std::span<const double> values) {
  queue_.reserve(queue_.size() + width_);
  queue_.insert(queue_.end(), values.begin(), values.end());
  advance();
}

void Tally::advance() {
  gather_children();
  if (rank_ < roots) {
    combine_roots();
    return;
  }
  const int parent = (rank_ - roots) / children;
  while (sent_ > 0 && heard_from(parent, parent + 1)) {
    const auto totals = std::span{queue_}.subspan(known_ * width_, width_);
    std::fill(totals.begin(), totals.end(), 0.0);
    add_letter(parent, totals);
    publish(totals);
  }
}

void Tally::gather_children() {
  while ((known_ + sent_) * width_ < queue_.size() && heard_from(first_child(), end_child())) {
    const auto sums = std::span{queue_}.subspan((known_ + sent_++) * width_, width_);
    for (int child = first_child(); child < end_child(); ++child) add_letter(child, sums);
    if (rank_ >= roots) {
      send((rank_ - roots) / children, sums);
      continue;
    }
    for (int root = 0; root < std::min(roots, team_.size()); ++root) {
      if (root != rank_) send(root, sums);
    }
  }
}

void Tally::combine_roots() {
  const int count = std::min(roots, team_.size());
  while (sent_ > 0 && heard_from(0, count)) {
    const auto totals = std::span{queue_}.subspan(known_ * width_, width_);
    thread_local std::vector<double> own;
    own.assign(totals.begin(), totals.end());
    std::fill(totals.begin(), totals.end(), 0.0);
    for (int root = 0; root < count; ++root) {
      if (root == rank_) {
        std::transform(totals.begin(), totals.end(), own.begin(), totals.begin(), std::plus{});
      } else {
        add_letter(root, totals);
      }
    }
    publish(totals);
  }
}

void Tally::publish(std::span<const double> totals) {
  for (int child = first_child(); child < end_child(); ++child) send(child, totals);
  --sent_;
  ++known_;
}

bool Tally::take(std::span<double> totals) {
  if (known_ == 0) return false;
  std::copy_n(queue_.begin(), width_, totals.begin());
  queue_.erase(queue_.begin(), queue_.begin() + static_cast<std::ptrdiff_t>(width_));
  --known_;
  return true;
}

Task add_up(Mailbox& mailbox, Team team, std::span<double> values) {
  if (team.size() == 1) co_return;
  Tally tally{mailbox, team, values.size()};
  tally.contribute(values);
  while (!tally.take(values)) {
    co_await mailbox.news();
    tally.advance();
  }
}

}  // namespace gabp::nodes
