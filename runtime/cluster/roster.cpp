#include "runtime/cluster/roster.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <gabp/error.hpp>

namespace gabp::runtime {
namespace {

// The job itself may be what ends a worker, so a solve gives each only so many chances.
constexpr int most_strikes = 3;
// The coordinator still reaches a worker that the others cannot, and so cannot tell when that is mended.
constexpr double timeouts_after_cut = 20;

}  // namespace

Roster::Roster(const std::vector<std::string>& addresses, double timeout, Lookout* lookout)
    : timeout_{timeout}, lookout_{lookout} {
  for (const std::string& address : addresses)
    members_.push_back({{address, static_cast<int>(members_.size())}});
  epoch_ = static_cast<int>(members_.size());
}

Roster::Member* Roster::member_at(const Post& post) {
  for (Member& member : members_) {
    if (member.in_use && member.post.term == post.term) return &member;
  }
  return nullptr;
}

void Roster::recall(Member& member) {
  member.in_use = true;
  member.present = false;
  member.post.term = ++epoch_;
  if (lookout_ != nullptr) lookout_->forget(member.post.address);
}

void Roster::recall_returned() {
  for (Member& member : members_) {
    if (!member.in_use && member.strikes < most_strikes && lookout_ != nullptr &&
        lookout_->has_seen(member.post.address))
      recall(member);
  }
}

std::vector<Roster::Post> Roster::call_up() {
  recall_returned();
  const bool last_try = std::none_of(members_.begin(), members_.end(), std::mem_fn(&Member::in_use));
  std::vector<Post> posts;
  std::vector<std::string> fates;
  for (Member& member : members_) {
    if (last_try && member.strikes < most_strikes) recall(member);
    if (member.in_use) posts.push_back(member.post);
    fates.push_back(fmt::format("{} ({})", member.post.address, member.cause));
  }
  if (posts.empty()) throw ClusterError{fmt::format("no worker is left; lost {}", fmt::join(fates, ", "))};
  return posts;
}

void Roster::note_answer(const Post& post) {
  if (Member* member = member_at(post)) member->present = true;
}

void Roster::strike_off(const Post& post, const std::string& cause, Fault fault) {
  Member* member = member_at(post);
  if (member == nullptr) return;
  member->in_use = false;
  ++epoch_;
  if (member->present) losses_.push_back({post.address, member->cause = cause});
  const double wait = timeout_ * (fault == Fault::cut_off ? timeouts_after_cut : member->strikes);
  if (lookout_ != nullptr) lookout_->watch_for(post.address, wait);
  member->strikes = member->present ? member->strikes + 1 : most_strikes;
}

bool Roster::begin_solve() {
  const int before = epoch_;
  for (Member& member : members_) member.strikes = 0;
  recall_returned();
  return epoch_ != before;
}

std::vector<std::string> Roster::take_news() {
  std::vector<std::string> news;
  for (; told_ < losses_.size(); ++told_)
    news.push_back(fmt::format("{}: {}", losses_[told_].address, losses_[told_].cause));
  return news;
}

}  // namespace gabp::runtime
