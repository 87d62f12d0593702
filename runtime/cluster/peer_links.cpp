#include "runtime/cluster/peer_links.hpp"

#include "runtime/cluster/frames.hpp"

namespace gabp::runtime {

PeerLinks::PeerLinks(Network& network, Connection coordinator, int workers,
                     std::shared_ptr<nodes::MemoryAccount> account)
    : network_{&network}, coordinator_{coordinator}, account_{std::move(account)}, links_(workers) {}

PeerLinks::~PeerLinks() {
  for (const Link& link : links_) {
    if (link.connection != 0) network_->close(link.connection);
  }
}

void PeerLinks::send(std::uint32_t worker, nodes::Message message) {
  Link& link = links_[worker];
  if (!link.open) {
    const std::lock_guard lock{mutex_};
    if (!link.open) {
      v1::Frame call;
      call.set_call(worker);
      if (link.waiting.empty()) network_->send(coordinator_, call);
      return link.waiting.push(std::move(message));
    }
  }
  network_->send(link.connection, frame_of(std::move(message)), account_);
}

std::uint32_t PeerLinks::worker_on(Connection connection) const {
  return static_cast<std::uint32_t>(
      std::find_if(links_.begin(), links_.end(),
                   [&](const Link& link) { return link.connection == connection; }) -
      links_.begin());
}

void PeerLinks::open(Connection connection) {
  const std::uint32_t worker = worker_on(connection);
  nodes::require(worker < links_.size() && !links_[worker].open, "a message came out of order");
  Link& link = links_[worker];
  const std::lock_guard lock{mutex_};
  for (nodes::Message& message : link.waiting.take_all())
    network_->send(connection, frame_of(std::move(message)), account_);
  link.open = true;
}

}  // namespace gabp::runtime
