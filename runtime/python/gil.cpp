#include "runtime/python/gil.hpp"

#include <atomic>
#include <thread>

#include "nodes/support/process.hpp"
#include "runtime/engine/watch.hpp"

namespace gabp::python {
namespace {

constexpr double longest_exit_seconds = 5;

struct Calls {
  std::atomic<int> at_work{0};
};

std::atomic<int>& calls_at_work() {
  return nodes::per_process<Calls>().at_work;
}

/// Inlined into a destructor, it might not get to clean up.
template <class Call>
[[gnu::noinline]] void sleep_if_ended_in(Call call) {
  struct Guard {
    ~Guard() {
      while (!returned) std::this_thread::sleep_for(std::chrono::hours{1});
    }
    bool returned = false;
  } guard;
  call();
  guard.returned = true;
}

}  // namespace

WithoutGil::WithoutGil() {
  release();
}

WithoutGil::~WithoutGil() {
  acquire();
}

void WithoutGil::release() {
  ++calls_at_work();
  state_ = PyEval_SaveThread();
}

void WithoutGil::acquire() {
  --calls_at_work();
  sleep_if_ended_in([this] { PyEval_RestoreThread(state_); });
}

pybind11::object call_python(pybind11::handle function, const pybind11::tuple& arguments) {
  PyObject* result = nullptr;
  sleep_if_ended_in([&] { result = PyObject_CallObject(function.ptr(), arguments.ptr()); });
  if (result == nullptr) throw pybind11::error_already_set{};
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

void await_work_at_exit() {
  for (const runtime::Stopwatch waiting; calls_at_work() > 0 && waiting.seconds() < longest_exit_seconds;)
    std::this_thread::sleep_for(std::chrono::milliseconds{1});
}

}  // namespace gabp::python
