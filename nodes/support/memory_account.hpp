#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

namespace gabp::nodes {

/// What several accounts may hold together.
struct MemoryBudget {
  std::int64_t limit = INT64_MAX;
  std::atomic<std::int64_t> used{0};

  [[nodiscard]] std::int64_t left() const { return limit - used; }
};

/// Counts the blocks that are allocated for one job, whichever thread frees them.
class MemoryAccount {
 public:
  /// It lasts until its last block is freed.
  static std::shared_ptr<MemoryAccount> open(std::shared_ptr<MemoryBudget> budget);

  /// Negative to give bytes back, which may delete the account.
  void charge(std::int64_t bytes);
  /// Takes its bytes off the budget at once: an ended job frees them soon, and its successor must not wait.
  void close();

  [[nodiscard]] std::int64_t bytes() const { return bytes_ % closed; }
  [[nodiscard]] const MemoryBudget& budget() const { return *budget_; }

 private:
  static constexpr std::int64_t closed = std::int64_t{1} << 60;

  explicit MemoryAccount(std::shared_ptr<MemoryBudget> budget) : budget_{std::move(budget)} {}

  std::shared_ptr<MemoryBudget> budget_;
  /// With `closed` added once it is, so that each charge comes wholly before that or wholly after.
  std::atomic<std::int64_t> bytes_{0};
};

/// While it lasts, this thread's blocks go to the account, if there is one.
class MemoryScope {
 public:
  /// Under `refuse`, a large block that would pass the budget throws `std::bad_alloc`. Small ones never do,
  /// so that a failure can still be told.
  enum class Excess { refuse, allow };

  MemoryScope(MemoryAccount* to, Excess rule);
  ~MemoryScope();
  MemoryScope(const MemoryScope&) = delete;
  MemoryScope& operator=(const MemoryScope&) = delete;

  /// Null outside any.
  static const MemoryScope* current();

  MemoryAccount* const account;
  const Excess excess;

 private:
  const MemoryScope* outer_;
};

}  // namespace gabp::nodes
