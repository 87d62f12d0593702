#pragma once

#include <span>

#include "gabp/v1/control.pb.h"
#include "nodes/messaging/allreduce.hpp"
#include "nodes/messaging/mailbox.hpp"

namespace gabp::nodes {

class FindingsByPattern;

/// A node's place in its job.
struct Context {
  Mailbox mailbox;
  const v1::Plan& plan;
  /// The coordinator asks one node; the next sum over all actors tells the others.
  bool stop_requested = false;
  bool checkpoint_requested = false;
  /// Whether a hierarchy must do without the steps that depend on the residual.
  bool linear_cycles = false;
  /// Every node takes part in every free run, so they count alike.
  std::uint32_t free_runs = 0;
  /// Null until a set-up has any to keep.
  std::shared_ptr<FindingsByPattern> findings{};

  [[nodiscard]] const v1::Setup& setup() const { return plan.recipe().setup(); }
  [[nodiscard]] Team everyone() const { return {plan.starts_size() - 1, 1}; }
  [[nodiscard]] int first_row() const { return plan.starts(mailbox.self()); }
  [[nodiscard]] int own_rows() const { return plan.starts(mailbox.self() + 1) - first_row(); }
  /// Replaces each value by its sum over all actors.
  Task allreduce(std::span<double> values) { return nodes::allreduce(mailbox, everyone(), values); }
  void reply(const v1::Reply& message) { mailbox.send(coordinator, v1::CHANNEL_REPLY, message); }

  /// Sends the coordinator this node's part of the answer, or of a checkpoint.
  template <class Source>
  void send_estimate(bool checkpoint, int count, Source value_at) {
    v1::Reply message;
    v1::Segment& segment = checkpoint ? *message.mutable_checkpoint() : *message.mutable_answer();
    for (int first = 0; first < count; first += segment_length) {
      const int length = std::min(segment_length, count - first);
      segment.Clear();
      segment.set_offset(first);
      double* values = extend(*segment.mutable_values(), length);
      for (int k = 0; k < length; ++k) values[k] = value_at(first + k);
      reply(message);
    }
  }
};

}  // namespace gabp::nodes
