#pragma once

#include <atomic>
#include <chrono>
#include <map>
#include <optional>
#include <vector>

#include "runtime/cluster/network.hpp"
#include "runtime/engine/actor_group.hpp"

namespace gabp::runtime {

/// Checks a job's sizes and indices, and returns the bytes that this worker's share may come to need.
/// Throws `ProtocolError`.
std::uint64_t check_job(const v1::Job& job);

/// A worker's share of one job: its actors, and its connections to the coordinator and the other workers.
/// It lives on the network's thread, and throws `ProtocolError` for a frame that does not fit.
class HostedJob {
 public:
  HostedJob(Engine& engine, Network& network, Connection coordinator, v1::Job job, double timeout);
  ~HostedJob();

  [[nodiscard]] const v1::Job& terms() const { return job_; }
  [[nodiscard]] Connection coordinator() const { return coordinator_; }
  [[nodiscard]] std::string describe() const;

  /// Dials the workers listed before this one; those after it dial us. Returns the new connections.
  std::vector<Connection> link();
  void admit(Connection connection, std::uint32_t worker);
  void on_frame(Connection connection, v1::Frame& frame);
  void on_peer_lost(Connection connection);

 private:
  void accept();
  void take_rows(const v1::Rows& chunk);
  void take_envelope(Connection connection, v1::Envelope& envelope);
  [[nodiscard]] Connection route_to(int actor) const;

  Network* network_;
  Connection coordinator_;
  v1::Job job_;
  double timeout_;
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  std::vector<std::atomic<Connection>> peers_;
  std::optional<std::uint32_t> awaited_welcomes_;
  /// The actors whose rows are still to come, with those received so far.
  std::map<int, std::pair<std::uint32_t, nodes::Rows>> unplaced_;
  std::int64_t rows_ = 0;
  ActorGroup actors_;
};

}  // namespace gabp::runtime
