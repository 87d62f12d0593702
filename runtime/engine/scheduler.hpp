#pragma once

#include <caf/actor_system_config.hpp>
#include <caf/logger.hpp>
#include <caf/policy/unprofiled.hpp>
#include <caf/resumable.hpp>
#include <caf/scheduler/abstract_coordinator.hpp>

#include "runtime/engine/ready_queues.hpp"

namespace gabp::runtime {

/// Presents `ReadyQueues` as a CAF scheduling policy.
class SchedulingPolicy : public caf::policy::unprofiled {
 public:
  // NOLINTBEGIN(readability-identifier-naming): CAF names these
  struct coordinator_data {
    explicit coordinator_data(caf::scheduler::abstract_coordinator* scheduler)
        : ready{caf::get_or(scheduler->config(), "scheduler.max-threads", std::size_t{1})} {}
    ReadyQueues ready;
  };
  struct worker_data {
    explicit worker_data(caf::scheduler::abstract_coordinator* /*scheduler*/) {}
  };
  // NOLINTEND(readability-identifier-naming)

  template <class Scheduler>
  void central_enqueue(Scheduler* scheduler, caf::resumable* job) {
    scheduler->data().ready.push_anywhere(job);
  }
  template <class Thread>
  void internal_enqueue(Thread* thread, caf::resumable* job) {
    thread->parent()->data().ready.push(thread->id(), job);
  }
  template <class Thread>
  void external_enqueue(Thread* thread, caf::resumable* job) {
    internal_enqueue(thread, job);
  }
  template <class Thread>
  void resume_job_later(Thread* thread, caf::resumable* job) {
    thread->parent()->data().ready.push(thread->id(), job, true);
  }
  template <class Thread>
  caf::resumable* dequeue(Thread* thread) {
    // With a logger, every turn of every actor takes a lock that all threads share, though nothing is logged.
    caf::logger::set_current_actor_system(nullptr);
    return thread->parent()->data().ready.pop(thread->id());
  }
  template <class Thread, class Visitor>
  void foreach_resumable(Thread* /*thread*/, Visitor /*visit*/) {}
  template <class Scheduler, class Visitor>
  void foreach_central_resumable(Scheduler* scheduler, Visitor visit) {
    while (caf::resumable* job = scheduler->data().ready.try_pop(0)) visit(job);
  }
};

}  // namespace gabp::runtime
