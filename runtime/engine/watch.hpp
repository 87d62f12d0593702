#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <future>
#include <gabp/error.hpp>
#include <gabp/result.hpp>
#include <optional>
#include <system_error>
#include <thread>

#include "runtime/engine/site.hpp"

namespace gabp::runtime {

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>{Clock::now() - start_}.count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Thrown to leave work that has no estimate to hand over, once the watch has called time.
struct Abandoned {};

/// While it lives, the solves on its thread call it about once in each poll interval. That lets an
/// interpreter run its signal handlers, which may set a solver's interrupt flag.
class InterruptPoll {
 public:
  explicit InterruptPoll(std::function<void()> poll)
      : poll_{std::move(poll)}, outer_{std::exchange(current(), this)} {}
  ~InterruptPoll() { current() = outer_; }
  InterruptPoll(const InterruptPoll&) = delete;
  InterruptPoll& operator=(const InterruptPoll&) = delete;

  static void call_if_due() {
    InterruptPoll* poll = current();
    if (poll == nullptr ||
        poll->since_last_.seconds() < std::chrono::duration<double>{poll_interval}.count() / 2)
      return;
    poll->poll_();
    poll->since_last_ = {};
  }

 private:
  static InterruptPoll*& current() {
    thread_local InterruptPoll* innermost = nullptr;
    return innermost;
  }

  std::function<void()> poll_;
  InterruptPoll* outer_;
  Stopwatch since_last_;
};

/// Says when to stop for reasons other than the numbers: the time limit, an interrupt, or the callback.
class Watch {
 public:
  explicit Watch(const Options& options) : options_{&options} {}

  /// Starts work that has already had this much set-up. Only the user's own solves are `observed` by
  /// callbacks.
  void restart(double seconds_spent, bool observed) {
    observed_ = observed;
    clock_ = {};
    if (traces_messages()) began_ = std::chrono::system_clock::now().time_since_epoch();
    head_start_ = seconds_spent;
    cancelled_ = false;
  }
  [[nodiscard]] double seconds() const { return head_start_ + clock_.seconds(); }
  [[nodiscard]] double seconds_since_restart() const { return clock_.seconds(); }
  /// What `seconds` was at a time of day, in nanoseconds since 1970.
  [[nodiscard]] double seconds_at(std::int64_t time) const {
    return head_start_ + 1e-9 * (static_cast<double>(time) - static_cast<double>(began_.count()));
  }

  void announce(std::int64_t iteration, double relative_residual, std::int64_t messages) {
    if (cancelled_ || !observed_ || !options_->progress) return;
    cancelled_ = !options_->progress({iteration, seconds(), relative_residual, messages});
  }

  [[nodiscard]] bool traces() const { return observed_ && options_->trace; }
  void announce(const Sweep& sweep) const {
    if (traces()) options_->trace(sweep);
  }

  [[nodiscard]] bool traces_messages() const { return observed_ && options_->message_trace; }
  void announce(const BeliefMessage& message) const {
    if (traces_messages()) options_->message_trace(message);
  }

  [[nodiscard]] bool keeps_checkpoints() const { return observed_ && options_->checkpoint; }
  void announce_checkpoint(std::span<const double> x) const {
    if (keeps_checkpoints() && std::ranges::all_of(x, [](double value) { return std::isfinite(value); }))
      options_->checkpoint(x);
  }

  [[nodiscard]] std::optional<Status> verdict() const {
    InterruptPoll::call_if_due();
    if (cancelled_ || (options_->interrupt != nullptr && *options_->interrupt)) return Status::cancelled;
    if (options_->time_limit && seconds() > *options_->time_limit) return Status::time_limit;
    return std::nullopt;
  }
  void check_in() const {
    if (verdict()) throw Abandoned{};
  }

  void announce_share(double share) const {
    if (options_->elimination_progress) options_->elimination_progress(share);
  }

  /// Long work towards a factor, in a library that cannot be interrupted, runs on a thread of its own, which
  /// finishes by itself if we leave. So it must own all that it uses.
  template <class Work>
  auto await(bool long_work, Work work) const {
    if (!long_work) return work();
    const auto task = std::make_shared<std::packaged_task<decltype(work())()>>(std::move(work));
    auto result = task->get_future();
    std::thread thread;
    try {
      thread = std::thread{[task] { (*task)(); }};
    } catch (const std::system_error&) {
      (*task)();
      return result.get();
    }
    try {
      for (; result.wait_for(poll_interval) != std::future_status::ready; check_in()) announce_share(0);
    } catch (...) {
      thread.detach();
      throw;
    }
    thread.join();
    return result.get();
  }

 private:
  const Options* options_;
  Stopwatch clock_;
  std::chrono::nanoseconds began_{};
  double head_start_ = 0;
  bool cancelled_ = false;
  bool observed_ = true;
};

}  // namespace gabp::runtime
