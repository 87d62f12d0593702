#pragma once

#include <chrono>
#include <map>
#include <vector>

#include "runtime/cluster/peer_links.hpp"
#include "runtime/engine/actor_group.hpp"
#include "runtime/shards/shelf.hpp"

namespace gabp::runtime {

/// Checks a job's sizes and indices, and returns the bytes that this worker's share is sure to need.
/// Throws `ProtocolError`.
std::uint64_t check_job(const v1::Job& job);

/// A worker's share of one job: its actors, and its connections to the coordinator and the other workers.
/// It lives on the network's thread, and throws `ProtocolError` for a frame that does not fit.
class HostedJob {
 public:
  /// What the worker gives a job.
  struct Lodging {
    Connection coordinator;
    double timeout;
    std::shared_ptr<nodes::MemoryAccount> account;
    /// That of the job which `rows_from` names, if it is here.
    std::shared_ptr<Shelf> shelf;
  };

  HostedJob(Engine& engine, Network& network, Lodging lodging, v1::Job job);
  ~HostedJob();

  [[nodiscard]] const v1::Job& terms() const { return job_; }
  /// Null unless the job keeps shards.
  [[nodiscard]] const std::shared_ptr<Shelf>& shelf() const { return shelf_; }
  [[nodiscard]] std::string describe() const;

  /// Dials a worker that is listed before this one. Returns the connection, or 0 if there is one already.
  Connection dial(std::uint32_t worker);
  /// Takes the call of one that is listed after it, and answers with `welcome`.
  void admit(Connection connection, std::uint32_t worker, const v1::Frame& welcome);
  void on_frame(Connection connection, v1::Frame& frame);
  void on_peer_lost(Connection connection, const std::string& cause);

 private:
  void accept();
  void take_rows(const v1::Rows& chunk);
  void take_envelope(Connection connection, v1::Envelope& envelope);
  void spawn_actors(const std::shared_ptr<Shelf>& earlier);
  void route(nodes::Message message);

  Network* network_;
  Connection coordinator_;
  v1::Job job_;
  double timeout_;
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  std::shared_ptr<nodes::MemoryAccount> account_;
  std::shared_ptr<Shelf> shelf_;
  PeerLinks peers_;
  /// The actors whose rows are still to come, with those received so far.
  std::map<int, std::pair<std::uint32_t, nodes::Rows>> unplaced_;
  std::int64_t rows_ = 0;
  ActorGroup actors_;
};

}  // namespace gabp::runtime
