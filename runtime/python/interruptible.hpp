#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <utility>

#include "runtime/engine/watch.hpp"

namespace gabp::python {

/// Runs a solver's calls without the GIL, and takes it back now and then to heed signals.
class Interruptible {
 public:
  /// Raises what a signal's handler or a callback raised, once the work has stopped.
  template <class Work>
  auto run(Work work) {
    require_idle();
    busy_ = true;
    const std::unique_ptr<bool, void (*)(bool*)> in_use{&busy_, [](bool* busy) { *busy = false; }};
    flag = false;
    try {
      auto result = without_gil(work);
      if (!raised_) return result;
    } catch (const std::exception&) {
      if (!raised_) throw;
    }
    std::rethrow_exception(std::exchange(raised_, nullptr));
  }

  [[nodiscard]] bool busy() const { return busy_; }
  /// For a call too short to give up the GIL.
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
  template <class Work>
  auto without_gil(Work& work) {
    const runtime::InterruptPoll poll{[this] {
      const pybind11::gil_scoped_acquire acquire;
      if (!raised_ && PyErr_CheckSignals() != 0) stop(std::make_exception_ptr(pybind11::error_already_set{}));
    }};
    const pybind11::gil_scoped_release release;
    if constexpr (std::is_void_v<decltype(work())>) {
      work();
      return nullptr;
    } else {
      return work();
    }
  }

  /// The GIL guards both.
  bool busy_ = false;
  std::exception_ptr raised_;
};

}  // namespace gabp::python
