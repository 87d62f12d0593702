#pragma once

#include <chrono>

#include "nodes/beliefs/belief.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// Tells the coordinator the messages between variables as they are sent.
class Tracer {
 public:
  explicit Tracer(Context& context) : context_{&context} {}

  /// Both rows are numbered across all actors.
  void add(int sender, int receiver, Belief belief) {
    v1::Trace& trace = *reply_.mutable_sent();
    trace.add_senders(sender);
    trace.add_receivers(receiver);
    trace.add_precisions(belief.precision);
    trace.add_potentials(belief.potential);
    if (trace.senders_size() == segment_length) flush();
  }

  /// Call it before the messages leave, so that none is stamped later than an answer to it.
  void flush() {
    if (!reply_.has_sent()) return;
    const std::chrono::nanoseconds now = std::chrono::system_clock::now().time_since_epoch();
    reply_.mutable_sent()->set_time(now.count());
    context_->reply(reply_);
    reply_.Clear();
  }

 private:
  Context* context_;
  v1::Reply reply_;
};

/// Calls `step` with a tracer, or with null if there is to be no trace.
template <class Step>
void with_tracer(Context& context, bool traced, Step step) {
  if (!traced) return step(nullptr);
  Tracer tracer{context};
  step(&tracer);
  tracer.flush();
}

}  // namespace gabp::nodes
