#pragma once

#include <coroutine>
#include <exception>
#include <utility>

namespace gabp::nodes {

/// A step of a node's program that may wait for messages, so that methods read as straight-line code.
/// It starts when awaited; destroying it abandons it and all that it awaits.
class [[nodiscard]] Task {
 public:
  struct promise_type {  // NOLINT(readability-identifier-naming): the language names it
    std::coroutine_handle<> caller = std::noop_coroutine();
    std::exception_ptr failure;

    struct ReturnToCaller : std::suspend_always {
      static std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> finished) noexcept {
        return finished.promise().caller;
      }
    };

    Task get_return_object() { return Task{std::coroutine_handle<promise_type>::from_promise(*this)}; }
    std::suspend_always initial_suspend() noexcept { return {}; }
    ReturnToCaller final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { failure = std::current_exception(); }
  };

  Task(Task&& other) noexcept : frame_{std::exchange(other.frame_, nullptr)} {}
  ~Task() {
    if (frame_) frame_.destroy();
  }

  void start() { frame_.resume(); }
  [[nodiscard]] bool done() const { return frame_.done(); }
  void rethrow() const {
    if (frame_.promise().failure) std::rethrow_exception(frame_.promise().failure);
  }

  // Running the task here keeps the stack flat when it finishes without waiting.
  bool await_ready() {
    start();
    return done();
  }
  void await_suspend(std::coroutine_handle<> caller) { frame_.promise().caller = caller; }
  void await_resume() const { rethrow(); }

 private:
  explicit Task(std::coroutine_handle<promise_type> frame) : frame_{frame} {}

  std::coroutine_handle<promise_type> frame_;
};

}  // namespace gabp::nodes
