#pragma once

#include <pybind11/pybind11.h>

// An exiting interpreter ends any other thread that asks for the GIL, by unwinding its stack. That would
// abort in the first destructor, so here such a thread sleeps until the process ends.

namespace gabp::python {

/// Gives up the GIL while it lives.
class WithoutGil {
 public:
  WithoutGil();
  ~WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

  /// Whether the interpreter has begun to exit meanwhile, so that the work should stop.
  [[nodiscard]] bool exiting() const { return was_running_ && Py_IsInitialized() == 0; }

 private:
  friend class WithGil;
  void release();
  void acquire();

  bool was_running_ = Py_IsInitialized() != 0;
  PyThreadState* state_ = nullptr;
};

/// Takes it back for a while, on the same thread.
class WithGil {
 public:
  explicit WithGil(WithoutGil& outer) : outer_{&outer} { outer.acquire(); }
  ~WithGil() { outer_->release(); }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;

 private:
  WithoutGil* outer_;
};

/// Calls the user's code, which may give up the GIL at any time.
pybind11::object call_python(pybind11::handle function, const pybind11::tuple& arguments);

/// Waits for the other threads' work to stop, before the process destroys what that work uses.
void await_work_at_exit();

}  // namespace gabp::python
