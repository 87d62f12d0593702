#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <future>
#include <utility>

namespace gabp::python {

/// Runs a solver's calls on a thread of their own, while the caller's waits without the GIL and heeds
/// signals.
class Interruptible {
 public:
  /// Raises what a signal's handler or a callback raised, once the work has stopped.
  template <class Work>
  auto run(Work work) {
    constexpr std::chrono::milliseconds poll_interval{20};
    require_idle();
    busy_ = true;
    const std::unique_ptr<bool, void (*)(bool*)> in_use{&busy_, [](bool* busy) { *busy = false; }};
    flag = false;
    auto result = std::async(std::launch::async, std::move(work));
    for (bool ready = false; !ready;) {
      {
        const pybind11::gil_scoped_release release;
        ready = result.wait_for(poll_interval) == std::future_status::ready;
      }
      if (!raised_ && PyErr_CheckSignals() != 0) stop(std::make_exception_ptr(pybind11::error_already_set{}));
    }
    if (raised_) std::rethrow_exception(std::exchange(raised_, nullptr));
    return result.get();
  }

  /// For a call too short for a thread.
  void require_idle() const {
    if (busy_) throw std::runtime_error{"the solver is in use; give each thread its own"};
  }

  /// With the GIL held.
  void stop(std::exception_ptr raised) {
    if (!raised_) raised_ = std::move(raised);
    flag = true;
  }

  /// For `Options::interrupt`.
  std::atomic<bool> flag{false};

 private:
  /// The GIL guards both.
  bool busy_ = false;
  std::exception_ptr raised_;
};

}  // namespace gabp::python
