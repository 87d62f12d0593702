#include "runtime/engine/engine.hpp"

// CAF's scheduling loop would look up each actor's identity, for a log that is never written.
#include <caf/logger.hpp>
#undef CAF_PUSH_AID_FROM_PTR
#define CAF_PUSH_AID_FROM_PTR(actor) static_cast<void>(0)

#include <unistd.h>

#include <algorithm>
#include <caf/actor_system.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/io/middleman.hpp>
#include <caf/scheduler/coordinator.hpp>
#include <exception>
#include <gabp/error.hpp>
#include <map>
#include <thread>

#include "runtime/engine/scheduler.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// Times that an actor may empty its mailbox before it lets others run: jobs that share a worker take turns.
constexpr std::size_t batches_per_turn = 32;

// CAF aborts the process if it cannot start a thread. Beside the actors' it has a clock's, and a network's.
int checked_threads(int wanted, bool networked) {
  const int threads = startable_threads(wanted, networked ? 3 : 2);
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
  // Never destroyed, as its threads run to the end. A forked child has none of its parent's, and starts its
  // own.
  static auto* const shared = new std::map<std::pair<pid_t, int>, State*>;
  static std::mutex mutex;
  const std::lock_guard lock{mutex};
  State*& found = (*shared)[{getpid(), threads_}];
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
  if (count == 1) return body(0);
  // A helper may start only after all is done, when it touches nothing but this.
  struct Loop {
    const std::function<void(int)>* body;
    int count;
    std::atomic<int> next{0};
    std::atomic<int> done{0};
    std::atomic<bool> failed{false};
    std::exception_ptr failure{};

    void work() {
      for (int index = next++; index < count; ++done, index = next++) {
        try {
          if (!failed) (*body)(index);
        } catch (...) {
          if (!failed.exchange(true)) failure = std::current_exception();
        }
      }
    }
  };
  const std::shared_ptr<Loop> loop{new Loop{&body, count}};
  // The caller is one of the threads.
  for (int helper = 1; helper < std::min(threads_, count); ++helper) {
    // Given no argument, CAF binds a reference to null.
    system().spawn(
        [](caf::event_based_actor* /*self*/, const std::shared_ptr<Loop>& shared) { shared->work(); }, loop);
  }
  loop->work();
  while (loop->done < count) std::this_thread::yield();
  if (loop->failure) std::rethrow_exception(loop->failure);
}

void Engine::for_each_range(int rows, const std::function<void(int, int)>& body) {
  for_each(range_count(rows), [&](int range) {
    const int first = range * range_length;
    body(first, first + std::min(range_length, rows - first));
  });
}

}  // namespace gabp::runtime
