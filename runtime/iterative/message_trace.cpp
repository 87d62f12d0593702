#include "runtime/iterative/message_trace.hpp"

#include "nodes/beliefs/belief.hpp"
#include "runtime/engine/dispatcher.hpp"

namespace gabp::runtime {

std::vector<EdgeMessage> messages_of(const v1::Trace& trace, const Layout& layout, double size) {
  const int count = trace.senders_size();
  expect(trace.receivers_size() == count && trace.precisions_size() == count &&
         trace.potentials_size() == count);
  const auto user_row = [&](Index row) {
    expect(row >= 0 && row < layout.division.starts.back());
    return layout.division.user_row(row);
  };
  const double unit = layout.scaling.unit;
  std::vector<EdgeMessage> messages;
  messages.reserve(count);
  for (int k = 0; k < count; ++k) {
    const Index to = user_row(trace.receivers(k));
    const nodes::Belief belief{trace.precisions(k), trace.potentials(k)};
    messages.push_back({user_row(trace.senders(k)), to, belief.precision / layout.scaled(to, to, 1),
                        belief.mean() * layout.column_scale(to) * size * unit});
  }
  return messages;
}

void announce_messages(const v1::Trace& sent, const Layout& layout, double size, const Watch& watch) {
  const double seconds = watch.seconds_at(sent.time());
  for (const EdgeMessage& message : messages_of(sent, layout, size))
    watch.announce(BeliefMessage{message, seconds});
}

}  // namespace gabp::runtime
