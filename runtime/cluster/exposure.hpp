#pragma once

#include "runtime/cluster/sockets.hpp"
#include "runtime/cluster/tls.hpp"

namespace gabp::runtime {

/// A socket that a worker or a peer listens on, and what guards it.
struct Exposure {
  /// With the port really bound.
  Address address;
  TlsContext tls;
  /// About its own certificate, if there is cause.
  std::string warning{};
  Descriptor socket{};
};

/// Listens beyond loopback only with TLS, or if told to be `insecure`. Errors call the listener by its
/// `role`. Throws `InputError`, or `ClusterError` if the address cannot be bound.
Exposure expose(const char* role, const std::string& listen, const Tls& tls, bool insecure);

}  // namespace gabp::runtime
