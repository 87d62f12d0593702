#include "runtime/cluster/hosted_job.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <gabp/error.hpp>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "nodes/actor/recipe.hpp"
#include "nodes/rows/halo.hpp"
#include "runtime/cluster/frames.hpp"

namespace gabp::runtime {
namespace {

using nodes::require;

constexpr int most_workers = 1024;
// Upper estimates, with the levels and the Krylov vectors that rows and entries lead to.
constexpr std::uint64_t bytes_per_listed_actor = 20;
constexpr std::uint64_t bytes_per_row = 300;
constexpr std::uint64_t bytes_per_entry = 60;

/// Gives the heap's free pages back when the last actor of a job has gone: a worker may idle for days.
struct HeapTrimmer {
  ~HeapTrimmer() {
    nodes::release_free_blocks();
#ifdef __GLIBC__
    malloc_trim(0);
#endif
  }
};

bool holds_cliques(const v1::Job& job) {
  return job.plan().recipe().iteration() == v1::ITERATION_ELIMINATION;
}

}  // namespace

std::uint64_t check_job(const v1::Job& job) {
  const auto& starts = job.plan().starts();
  require(starts.size() >= 2 && starts[0] == 0 &&
              std::adjacent_find(starts.begin(), starts.end(), std::greater_equal{}) == starts.end(),
          "the division into actors is not valid");
  const auto workers = static_cast<std::uint32_t>(job.workers_size());
  require(job.id() != 0 && workers <= most_workers && job.worker() < workers &&
              job.hosts_size() == starts.size() - 1,
          "the list of hosts is not valid");
  try {
    for (const std::string& address : job.workers()) Address::parse(address);
  } catch (const InputError&) {
    throw nodes::ProtocolError{"a worker's address is not valid"};
  }
  std::uint64_t bytes = bytes_per_listed_actor * job.hosts_size();
  int own = 0;
  for (int actor = 0; actor < job.hosts_size(); ++actor) {
    require(job.hosts(actor) < workers, "an actor's host is out of range");
    if (job.hosts(actor) != job.worker()) continue;
    require(own < job.entries_size() && job.entries(own) <= nodes::max_entries_per_actor,
            "an actor's size is not valid");
    bytes += bytes_per_actor + bytes_per_row * (starts[actor + 1] - starts[actor]) +
             bytes_per_entry * job.entries(own++);
  }
  require(own == job.entries_size(), "an actor's size is not valid");
  return holds_cliques(job) ? job.clique_bytes() : bytes;
}

HostedJob::HostedJob(Engine& engine, Network& network, Connection coordinator, v1::Job job, double timeout)
    : network_{&network},
      coordinator_{coordinator},
      job_{std::move(job)},
      timeout_{timeout},
      peers_(job_.workers_size()),
      actors_{engine, job_.plan(), [this, trimmer = std::make_shared<HeapTrimmer>()](nodes::Message message) {
                const Connection connection = route_to(message.to);
                network_->send(connection, frame_of(std::move(message)));
              }} {
  for (int actor = 0; actor < job_.hosts_size(); ++actor) {
    if (job_.hosts(actor) != job_.worker()) continue;
    if (holds_cliques(job_)) {
      actors_.spawn(actor, {});
    } else {
      const std::uint32_t entries = job_.entries(static_cast<int>(unplaced_.size()));
      unplaced_[actor].first = entries;
    }
    rows_ += job_.plan().starts(actor + 1) - job_.plan().starts(actor);
  }
  accept();
}

HostedJob::~HostedJob() {
  for (const auto& peer : peers_) {
    if (peer != 0) network_->close(peer);
  }
}

std::string HostedJob::describe() const {
  const std::chrono::duration<double> age = std::chrono::steady_clock::now() - began_;
  return fmt::format("{} of {} rows on {} actor{}, {:.2f} s", rows_, nodes::row_count(job_.plan()),
                     job_.entries_size(), job_.entries_size() == 1 ? "" : "s", age.count());
}

Connection HostedJob::route_to(int actor) const {
  return actor == nodes::coordinator ? coordinator_ : peers_[job_.hosts(actor)].load();
}

void HostedJob::accept() {
  v1::Frame frame;
  frame.mutable_accepted();
  network_->send(coordinator_, frame);
}

std::vector<Connection> HostedJob::link() {
  require(!awaited_welcomes_, "the workers are already linked");
  awaited_welcomes_ = job_.worker();
  std::vector<Connection> dialled;
  for (std::uint32_t worker = 0; worker < job_.worker(); ++worker) {
    v1::Hello hello;
    hello.set_version(protocol_version);
    hello.set_timeout(timeout_);
    hello.set_job(job_.id());
    hello.set_from_worker(job_.worker());
    hello.set_to_worker(worker);
    dialled.push_back(network_->dial(Address::parse(job_.workers(static_cast<int>(worker))), hello));
    peers_[worker] = dialled.back();
  }
  if (dialled.empty()) accept();
  return dialled;
}

void HostedJob::admit(Connection connection, std::uint32_t worker) {
  require(worker > job_.worker() && worker < peers_.size() && peers_[worker] == 0,
          "the job expects no such worker");
  peers_[worker] = connection;
}

void HostedJob::on_frame(Connection connection, v1::Frame& frame) {
  if (frame.has_envelope()) return take_envelope(connection, *frame.mutable_envelope());
  if (frame.has_refusal()) throw nodes::ProtocolError{"it refused: " + frame.refusal()};
  if (connection == coordinator_ && frame.has_rows()) return take_rows(frame.rows());
  require(connection != coordinator_ && frame.has_welcome() && awaited_welcomes_.value_or(0) > 0,
          "a message came out of order");
  if (--*awaited_welcomes_ == 0) accept();
}

void HostedJob::on_peer_lost(Connection connection) {
  v1::Frame frame;
  frame.set_lost_worker(
      static_cast<std::uint32_t>(std::find(peers_.begin(), peers_.end(), connection) - peers_.begin()));
  network_->send(coordinator_, frame);
}

void HostedJob::take_rows(const v1::Rows& chunk) {
  const auto found = unplaced_.find(static_cast<int>(chunk.actor()));
  require(found != unplaced_.end(), "rows came for an actor that expects none");
  const int actor = found->first;
  auto& [entries, rows] = found->second;
  const v1::Plan& plan = job_.plan();
  const int count = plan.starts(actor + 1) - plan.starts(actor);
  require(
      chunk.lengths_size() <= count - rows.count() && rows.columns.size() + chunk.columns_size() <= entries,
      "more rows came than the job announced");
  rows.offsets.reserve(count + 1);
  rows.diagonal.reserve(count);
  rows.columns.reserve(entries);
  rows.values.reserve(entries);
  nodes::append_chunk(chunk, nodes::row_count(plan), rows);
  if (rows.count() == count) {
    nodes::check_complete(rows, nodes::needs_mirrors(plan.recipe().setup()));
    actors_.spawn(actor, std::move(rows));
    unplaced_.erase(found);
  }
  accept();
}

void HostedJob::take_envelope(Connection connection, v1::Envelope& envelope) {
  require(awaited_welcomes_ && unplaced_.empty(), "a message came before the job was set up");
  const int actors = job_.hosts_size();
  require(envelope.receiver() >= 0 && envelope.receiver() < actors &&
              job_.hosts(envelope.receiver()) == job_.worker(),
          "a message's receiver is not here");
  require(envelope.sender() >= nodes::coordinator && envelope.sender() < actors &&
              route_to(envelope.sender()) == connection,
          "a message's sender is not where it came from");
  actors_.deliver(message_of(envelope));
}

}  // namespace gabp::runtime
