#pragma once

#include <atomic>
#include <utility>

#include "nodes/support/process.hpp"
#include "runtime/engine/watch.hpp"
#include "runtime/python/gil.hpp"

namespace gabp::python {

/// Runs a solver's calls without the GIL, and takes it back now and then to heed signals.
class Interruptible {
 public:
  /// Raises what a signal's handler or a callback raised, once the work has stopped.
  template <class Work>
  auto run(Work work) {
    require_idle();
    busy_ = true;
    busy_since_ = {};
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
    if (!busy_) return;
    throw std::runtime_error{
        busy_since_.inherited() ? "the solver was in use when this process was forked; fork between its calls"
                                : "the solver is in use; give each thread its own"};
  }

  /// From inside the work: does something with the GIL, unless it has raised an exception before. An
  /// exception stops the work.
  template <class Step>
  void with_gil(Step step) {
    if (released_->exiting()) flag = true;
    if (raised_ || released_->exiting()) return;
    const WithGil held{*released_};
    try {
      step();
    } catch (const pybind11::error_already_set&) {
      raised_ = std::current_exception();
      flag = true;
    }
  }
  /// Since the work began.
  [[nodiscard]] double seconds() const { return clock_.seconds(); }

  /// For `Options::interrupt`.
  std::atomic<bool> flag{false};

 private:
  template <class Work>
  auto without_gil(Work& work) {
    const runtime::InterruptPoll poll{[this] {
      with_gil([] {
        if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set{};
      });
    }};
    clock_ = {};
    WithoutGil released;
    released_ = &released;
    if constexpr (std::is_void_v<decltype(work())>) {
      work();
      return nullptr;
    } else {
      return work();
    }
  }

  /// The GIL guards it. The others belong to the thread that has set it.
  bool busy_ = false;
  nodes::Birthplace busy_since_;
  std::exception_ptr raised_;
  WithoutGil* released_ = nullptr;
  runtime::Stopwatch clock_;
};

}  // namespace gabp::python
