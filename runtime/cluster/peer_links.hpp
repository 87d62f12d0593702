#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "nodes/messaging/message_queue.hpp"
#include "runtime/cluster/network.hpp"

namespace gabp::runtime {

/// One job's connections to the other workers. Each is made when a message first needs it, by the later
/// worker of the two, whom the coordinator asks.
class PeerLinks {
 public:
  PeerLinks(Network& network, Connection coordinator, int workers,
            std::shared_ptr<nodes::MemoryAccount> account);
  ~PeerLinks();

  /// On any thread.
  void send(std::uint32_t worker, nodes::Message message);

  // The rest is for the network's thread.

  /// 0 if there is none yet.
  [[nodiscard]] Connection to(std::uint32_t worker) const { return links_[worker].connection; }
  [[nodiscard]] std::uint32_t worker_on(Connection connection) const;
  void assign(std::uint32_t worker, Connection connection) { links_[worker].connection = connection; }
  /// Once the greetings are done; sends what has waited.
  void open(Connection connection);

 private:
  struct Link {
    Connection connection = 0;
    std::atomic<bool> open{false};
    nodes::MessageQueue waiting;
  };

  Network* network_;
  Connection coordinator_;
  std::shared_ptr<nodes::MemoryAccount> account_;
  /// Guards `waiting`.
  std::mutex mutex_;
  std::vector<Link> links_;
};

}  // namespace gabp::runtime
