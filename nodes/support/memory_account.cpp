#include "nodes/support/memory_account.hpp"

#include <utility>

namespace gabp::nodes {
namespace {

thread_local const MemoryScope* innermost = nullptr;

}  // namespace

std::shared_ptr<MemoryAccount> MemoryAccount::open(std::shared_ptr<MemoryBudget> budget) {
  // The owners hold one byte.
  auto* account = new MemoryAccount{std::move(budget)};
  account->charge(1);
  return {account, [](MemoryAccount* owned) { owned->charge(-1); }};
}

void MemoryAccount::charge(std::int64_t bytes) {
  // Another thread may delete the account as soon as these bytes are back.
  const std::shared_ptr<MemoryBudget> budget = budget_;
  const std::int64_t after = bytes_ += bytes;
  if (after < closed) budget->used += bytes;
  if (after % closed == 0) delete this;
}

void MemoryAccount::close() {
  budget_->used -= bytes_.fetch_add(closed);
}

MemoryScope::MemoryScope(MemoryAccount* to, Excess rule)
    : account{to}, excess{rule}, outer_{std::exchange(innermost, this)} {}

MemoryScope::~MemoryScope() {
  innermost = outer_;
}

const MemoryScope* MemoryScope::current() {
  return innermost;
}

}  // namespace gabp::nodes
