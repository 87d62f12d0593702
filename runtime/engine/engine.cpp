#include "runtime/engine/engine.hpp"

// CAF's scheduling loop would look up each actor's identity, for a log that is never written.
#include <caf/logger.hpp>
#undef CAF_PUSH_AID_FROM_PTR
#define CAF_PUSH_AID_FROM_PTR(actor) static_cast<void>(0)

#include <algorithm>
#include <caf/actor_system.hpp>
#include <caf/io/middleman.hpp>
#include <caf/ref_counted.hpp>
#include <caf/scheduler/coordinator.hpp>
#include <exception>
#include <gabp/error.hpp>
#include <map>
#include <thread>

#include "nodes/support/process.hpp"
#include "runtime/engine/scheduler.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// Times that an actor may empty its mailbox before it lets others run: jobs that share a worker take turns.
constexpr std::size_t batches_per_turn = 32;

// Fewer rows of a few vectors stay in one core's cache, and are done before they could move to another's.
constexpr int shared_light_rows = 1 << 16;

// CAF aborts the process if it cannot start a thread. Beside the actors' it has a clock's, a printer's, and
// two for a network.
int checked_threads(int wanted, bool networked) {
  const int threads = startable_threads(wanted, networked ? 4 : 2);
  if (threads == 0)
    throw InputError{
        "no thread can be started; raise the limit on address space (ulimit -v) or on processes (ulimit -u)"};
  return threads;
}

struct Configuration : caf::actor_system_config {
  Configuration(int threads, bool networked) {
    set("scheduler.max-threads", static_cast<std::size_t>(threads));
    set("scheduler.max-throughput", batches_per_turn);
    load<caf::scheduler::coordinator<SchedulingPolicy>>();
    if (!networked) return;
    set("middleman.workers", std::size_t{0});
    load<caf::io::middleman>();
  }
};

/// A loop that several threads work through. A helper may start only after all is done, when it touches
/// nothing but this.
class SharedLoop final : public caf::resumable, public caf::ref_counted {
 public:
  SharedLoop(const std::function<void(int)>& body, int count) : body_{&body}, count_{count} {}

  /// Returns when all is done, here or elsewhere.
  void finish() {
    work(false);
    while (done_ < count_) std::this_thread::yield();
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  resume_result resume(caf::execution_unit* /*thread*/, std::size_t /*most_messages*/) override {
    work(true);
    return resumable::done;
  }
  void intrusive_ptr_add_ref_impl() override { ref(); }
  void intrusive_ptr_release_impl() override { deref(); }

  // Helpers begin at the far end, so that a thread tends to get the data that it had in the last loop.
  void work(bool helping) {
    for (int front = 0; taken_++ < count_; ++done_) {
      try {
        if (!failed_) (*body_)(helping ? count_ - ++taken_by_helpers_ : front++);
      } catch (...) {
        if (!failed_.exchange(true)) failure_ = std::current_exception();
      }
    }
  }

  const std::function<void(int)>* body_;
  int count_;
  std::atomic<int> taken_{0};
  std::atomic<int> taken_by_helpers_{0};
  std::atomic<int> done_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

}  // namespace

struct Engine::State {
  State(int wanted, bool networked)
      : threads{checked_threads(wanted, networked)},
        configuration{threads, networked},
        system{configuration} {}

  int threads;
  Configuration configuration;
  caf::actor_system system;
};

Engine::Engine(int threads, bool networked) : threads_{affordable_threads(threads)} {
  if (!networked) return;
  own_state_ = std::make_unique<State>(threads_, true);
  state_ = own_state_.get();
  threads_ = own_state_->threads;
}

// Actors may use the engine until they end.
Engine::~Engine() {
  if (own_state_) own_state_->system.await_all_actors_done();
  std::unique_lock lock{mutex_};
  token_gone_.wait(lock, [this] { return tokens_ == 0; });
}

std::shared_ptr<void> Engine::token() {
  {
    const std::lock_guard lock{mutex_};
    ++tokens_;
  }
  return {this, [](Engine* engine) {
            const std::lock_guard lock{engine->mutex_};
            --engine->tokens_;
            engine->token_gone_.notify_all();
          }};
}

Engine::State& Engine::state() {
  if (state_ != nullptr) return *state_;
  struct Shared {
    std::mutex mutex;
    std::map<int, State*> by_threads;
  };
  auto& shared = nodes::per_process<Shared>();
  const std::lock_guard lock{shared.mutex};
  State*& found = shared.by_threads[threads_];
  if (found == nullptr) found = new State{threads_, false};
  return *(state_ = found);
}

caf::actor_system& Engine::system() {
  return state().system;
}

ReadyQueues& Engine::ready_queues() {
  return static_cast<caf::scheduler::coordinator<SchedulingPolicy>&>(system().scheduler()).data().ready;
}

void Engine::for_each(int count, const std::function<void(int)>& body) {
  if (count <= 1 || threads_ == 1) {
    for (int index = 0; index < count; ++index) body(index);
    return;
  }
  const auto loop = caf::make_counted<SharedLoop>(body, count);
  // The caller is one of the threads.
  for (int helper = 1; helper < std::min(threads_, count); ++helper) {
    loop->ref();
    ready_queues().push(helper, loop.get());
  }
  loop->finish();
}

void Engine::for_each_light_range(int rows, const std::function<void(int, int)>& body) {
  if (rows >= shared_light_rows) return for_each_range(rows, body);
  if (rows > 0) body(0, rows);
}

void Engine::for_each_range(int rows, const std::function<void(int, int)>& body) {
  for_each(range_count(rows), [&](int range) {
    const int first = range * range_length;
    body(first, first + std::min(range_length, rows - first));
  });
}

}  // namespace gabp::runtime
