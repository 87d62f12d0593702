#include "runtime/peer/roll_call.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

namespace gabp::runtime {
namespace {

constexpr std::size_t most_named = 8;

}  // namespace

void RollCall::expect(const std::string& address, bool listed, double now) {
  absentees_.try_emplace(address, Absentee{std::nullopt, now + wait_, !listed});
}

void RollCall::forget_stranger(const std::string& address) {
  if (const auto found = absentees_.find(address); found != absentees_.end() && found->second.stranger)
    absentees_.erase(found);
}

void RollCall::note_loss(const std::string& address, const wire::Ranges& rows, bool may_need_us, double now) {
  // Peers that come and go must not pile up here.
  std::erase_if(absentees_, [&](const auto& entry) {
    return entry.second.awaited_until + wait_ < now && !needed(entry.second);
  });
  absentees_[address] = {rows, may_need_us ? now + wait_ : now};
}

void RollCall::note_reason(const std::string& address, const std::string& reason) {
  if (const auto found = absentees_.find(address); found != absentees_.end()) found->second.reason = reason;
}

void RollCall::note_owner(const wire::Ranges& rows) {
  std::erase_if(absentees_, [&](const auto& entry) {
    return entry.second.rows && nodes::overlap(*entry.second.rows, rows);
  });
}

void RollCall::note_unowned(std::span<const Index> columns, double now) {
  std::vector<std::pair<Index, double>> unowned;
  auto known = unowned_.begin();
  for (const Index column : columns) {
    while (known != unowned_.end() && known->first < column) ++known;
    unowned.emplace_back(column, known != unowned_.end() && known->first == column ? known->second : now);
  }
  unowned_ = std::move(unowned);
  if (!unowned_.empty()) oldest_ = std::ranges::min(unowned_, {}, &std::pair<Index, double>::second);
}

bool RollCall::needed(const Absentee& absentee) const {
  return std::ranges::any_of(unowned_, [&](const auto& column) {
    return !absentee.rows || nodes::contains(*absentee.rows, column.first);
  });
}

std::string RollCall::missing(double now) const {
  std::vector<std::string> addresses;
  for (const auto& [address, absentee] : absentees_) {
    if (now < absentee.awaited_until || needed(absentee)) addresses.push_back(address);
  }
  return nodes::join_addresses(std::move(addresses));
}

std::string RollCall::no_owner(const std::string& own_address, Index column) {
  return fmt::format("the peer at {} needs row {} (counted from 1), which none of its neighbours owns",
                     own_address, column + 1);
}

std::string RollCall::overdue(const std::string& own_address, const std::string& neighbours,
                              double now) const {
  if (unowned_.empty() || now < oldest_.second + wait_) return "";
  std::vector<std::string> present = nodes::split_addresses(neighbours);
  present.resize(std::min(present.size(), most_named));
  std::vector<std::string> absent;
  for (const auto& [address, absentee] : absentees_) {
    if (needed(absentee) && absent.size() < most_named)
      absent.push_back(absentee.reason.empty() ? address : fmt::format("{} ({})", address, absentee.reason));
  }
  std::string text = fmt::format("after {:g} s, {}; it has ", wait_, no_owner(own_address, oldest_.first));
  text += present.empty() ? "no links" : fmt::format("links with {}", fmt::join(present, ", "));
  return absent.empty() ? text : fmt::format("{}, and misses {}", text, fmt::join(absent, ", "));
}

double RollCall::next_change(double now) const {
  double next = HUGE_VAL;
  const auto consider = [&](double time) { next = time > now ? std::min(next, time) : next; };
  for (const auto& entry : absentees_) consider(entry.second.awaited_until);
  if (!unowned_.empty()) consider(oldest_.second + wait_);
  return next;
}

}  // namespace gabp::runtime
