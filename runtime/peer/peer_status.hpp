#pragma once

#include <gabp/peer.hpp>
#include <variant>

#include "nodes/peer/wire.hpp"

namespace gabp::runtime {

PeerStatus peer_status(const wire::State& state);

struct WorkerStatus {
  int threads = 0;
  int jobs = 0;
  std::uint64_t free_bytes = 0;
};

/// Asks whoever listens at the address, and tries again for `wait` seconds while nobody does. Throws
/// `ClusterError`.
std::variant<PeerStatus, WorkerStatus> ask_status(const std::string& address, const Tls& tls, double wait);

}  // namespace gabp::runtime
