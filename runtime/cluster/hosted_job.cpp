#include "runtime/cluster/hosted_job.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <gabp/error.hpp>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "nodes/program/recipe.hpp"
#include "nodes/rows/halo.hpp"
#include "nodes/support/sorted.hpp"
#include "runtime/cluster/frames.hpp"
#include "runtime/shards/shard_program.hpp"

namespace gabp::runtime {
namespace {

using nodes::require;

constexpr int most_workers = 1024;
constexpr std::int64_t bytes_per_listed_actor = 20;
// What the rows take as they arrive. All else is charged when it is allocated.
constexpr std::uint64_t bytes_per_row = 12;
constexpr std::uint64_t bytes_per_entry = 12;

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

ActorGroup::HomeOf homes_of(const v1::Job& job) {
  std::vector<int> own;
  for (int actor = 0; actor < job.hosts_size(); ++actor) {
    if (job.hosts(actor) == job.worker()) own.push_back(actor);
  }
  return [own = std::move(own)](int actor) {
    return (nodes::place_in(own, actor) + 0.5) / static_cast<double>(own.size());
  };
}

/// What the actors take beside their blocks.
std::int64_t actor_bytes(const v1::Job& job) {
  return bytes_per_listed_actor * job.hosts_size() + std::int64_t{bytes_per_actor} * job.entries_size();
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
  auto bytes = static_cast<std::uint64_t>(actor_bytes(job));
  int own = 0;
  for (int actor = 0; actor < job.hosts_size(); ++actor) {
    require(job.hosts(actor) < workers, "an actor's host is out of range");
    if (job.hosts(actor) != job.worker()) continue;
    require(own < job.entries_size() && job.entries(own) <= nodes::max_entries_per_actor,
            "an actor's size is not valid");
    if (job.rows_from() == 0)
      bytes += bytes_per_row * (starts[actor + 1] - starts[actor]) + bytes_per_entry * job.entries(own);
    ++own;
  }
  require(own == job.entries_size(), "an actor's size is not valid");
  return holds_cliques(job) ? job.clique_bytes() : bytes;
}

HostedJob::HostedJob(Engine& engine, Network& network, Lodging lodging, v1::Job job)
    : network_{&network},
      coordinator_{lodging.coordinator},
      job_{std::move(job)},
      timeout_{lodging.timeout},
      account_{std::move(lodging.account)},
      shelf_{job_.keeps_shards() ? std::make_shared<Shelf>() : nullptr},
      peers_{network, coordinator_, job_.workers_size(), account_},
      actors_{engine, job_.plan(), homes_of(job_),
              [this, trimmer = std::make_shared<HeapTrimmer>()](nodes::Message message) {
                route(std::move(message));
              },
              account_} {
  spawn_actors(lodging.shelf);
  accept();
  account_->charge(actor_bytes(job_));
}

HostedJob::~HostedJob() {
  account_->charge(-actor_bytes(job_));
}

void HostedJob::spawn_actors(const std::shared_ptr<Shelf>& earlier) {
  if (shelf_ && earlier) shelf_->inherit(*earlier);
  for (int actor = 0; actor < job_.hosts_size(); ++actor) {
    if (job_.hosts(actor) != job_.worker()) continue;
    const int first = job_.plan().starts(actor);
    const int count = job_.plan().starts(actor + 1) - first;
    if (shelf_) {
      actors_.spawn(actor, {},
                    [shelf = shelf_](nodes::Context& context) { return shard_program(context, shelf); });
    } else if (holds_cliques(job_)) {
      actors_.spawn(actor, {});
    } else if (job_.rows_from() != 0) {
      require(earlier != nullptr, "the job's rows are not here");
      actors_.spawn(actor, earlier->take_rows(first, count, job_.plan()));
    } else {
      const std::uint32_t entries = job_.entries(static_cast<int>(unplaced_.size()));
      unplaced_[actor].first = entries;
    }
    rows_ += count;
  }
}

std::string HostedJob::describe() const {
  const std::chrono::duration<double> age = std::chrono::steady_clock::now() - began_;
  const std::string held =
      shelf_ ? "a share of the matrix" : fmt::format("{} of {} rows", rows_, nodes::row_count(job_.plan()));
  return fmt::format("{} on {} actor{}, {:.2f} s", held, job_.entries_size(),
                     job_.entries_size() == 1 ? "" : "s", age.count());
}

void HostedJob::route(nodes::Message message) {
  if (message.to == nodes::coordinator)
    return network_->send(coordinator_, frame_of(std::move(message)), account_);
  const std::uint32_t worker = job_.hosts(message.to);
  peers_.send(worker, std::move(message));
}

void HostedJob::accept() {
  v1::Frame frame;
  frame.mutable_accepted();
  network_->send(coordinator_, frame);
}

Connection HostedJob::dial(std::uint32_t worker) {
  require(worker < job_.worker(), "the job has no such worker to dial");
  if (peers_.to(worker) != 0) return 0;
  v1::Hello hello;
  hello.set_version(protocol_version);
  hello.set_timeout(timeout_);
  hello.set_job(job_.id());
  hello.set_from_worker(job_.worker());
  hello.set_to_worker(worker);
  peers_.assign(worker, network_->dial(Address::parse(job_.workers(static_cast<int>(worker))), hello));
  return peers_.to(worker);
}

void HostedJob::admit(Connection connection, std::uint32_t worker, const v1::Frame& welcome) {
  require(worker > job_.worker() && std::cmp_less(worker, job_.workers_size()) && peers_.to(worker) == 0,
          "the job expects no such worker");
  peers_.assign(worker, connection);
  network_->send(connection, welcome);
  peers_.open(connection);
}

void HostedJob::on_frame(Connection connection, v1::Frame& frame) {
  if (frame.has_envelope()) return take_envelope(connection, *frame.mutable_envelope());
  if (frame.has_refusal()) throw nodes::ProtocolError{"it refused: " + frame.refusal()};
  if (connection == coordinator_ && frame.has_rows()) return take_rows(frame.rows());
  require(frame.has_welcome(), "a message came out of order");
  peers_.open(connection);
}

void HostedJob::on_peer_lost(Connection connection, const std::string& cause) {
  v1::Frame frame;
  frame.set_lost_worker(peers_.worker_on(connection));
  frame.set_cause(cause);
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
  require(unplaced_.empty(), "a message came before the job was set up");
  const int actors = job_.hosts_size();
  require(envelope.receiver() >= 0 && envelope.receiver() < actors &&
              job_.hosts(envelope.receiver()) == job_.worker(),
          "a message's receiver is not here");
  const int sender = envelope.sender();
  require(sender == nodes::coordinator
              ? connection == coordinator_
              : sender >= 0 && sender < actors && peers_.to(job_.hosts(sender)) == connection,
          "a message's sender is not where it came from");
  if (account_->budget().left() < 0) throw std::bad_alloc{};
  actors_.deliver(message_of(envelope));
}

}  // namespace gabp::runtime
