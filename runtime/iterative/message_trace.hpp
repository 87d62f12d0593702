#pragma once

#include "gabp/v1/control.pb.h"
#include "runtime/engine/watch.hpp"
#include "runtime/placement/layout.hpp"

namespace gabp::runtime {

/// The messages of a node's trace, in the user's rows and units. The nodes' right-hand side was the user's
/// over `size`. Throws `ClusterError` if they do not fit the layout.
std::vector<EdgeMessage> messages_of(const v1::Trace& trace, const Layout& layout, double size);

/// Shows the user's callback such messages as they were sent.
void announce_messages(const v1::Trace& sent, const Layout& layout, double size, const Watch& watch);

}  // namespace gabp::runtime
