#include "runtime/cluster/worker.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>
#include <map>
#include <mutex>
#include <optional>

#include "runtime/cluster/frames.hpp"
#include "runtime/cluster/hosted_job.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {

using nodes::require;

struct Worker::State final : Listener {
  /// What is known of one connection.
  struct Caller {
    std::string address;
    /// Zero until its hello.
    double timeout = 0;
    /// The connection of the coordinator whose job it belongs to.
    Connection job = 0;
  };
  struct Tenant {
    std::unique_ptr<HostedJob> job;
    std::uint64_t bytes = 0;
  };

  State(const WorkerOptions& settings, const TlsContext& tls)
      : options{settings},
        engine{settings.threads > 0 ? settings.threads : available_cores(), true},
        free_bytes{settings.memory_limit > 0 ? settings.memory_limit : available_memory()},
        network{engine, tls, *this} {}

  ~State() override {
    const std::lock_guard lock{mutex};
    closing = true;
    while (!jobs.empty()) end_job(jobs.begin()->first, "the worker is stopping");
  }

  void on_accepted(Connection connection, const std::string& peer) override {
    const std::lock_guard lock{mutex};
    if (!closing) callers[connection].address = peer;
  }

  void on_frame(Connection connection, v1::Frame& frame) override {
    const std::lock_guard lock{mutex};
    const auto found = callers.find(connection);
    if (closing || found == callers.end()) return;
    Caller& caller = found->second;
    if (caller.timeout == 0) return greet(connection, caller, frame);
    if (caller.job == 0) return begin_job(connection, caller, frame);
    HostedJob& job = *jobs.at(caller.job).job;
    if (!frame.has_link() || caller.job != connection) return job.on_frame(connection, frame);
    for (const Connection dialled : job.link())
      callers[dialled] = {"another worker", caller.timeout, connection};
  }

  void on_ended(Connection connection, Ending ending, const std::string& reason) override {
    const std::lock_guard lock{mutex};
    const auto found = callers.find(connection);
    if (closing || found == callers.end()) return;
    if (jobs.contains(connection)) return end_job(connection, ending == Ending::closed_by_peer ? "" : reason);
    if (found->second.job != 0) jobs.at(found->second.job).job->on_peer_lost(connection);
    if (ending == Ending::faulty) log(fmt::format("dropped {}: {}", found->second.address, reason));
    callers.erase(found);
  }

  void greet(Connection connection, Caller& caller, const v1::Frame& frame) {
    require(frame.has_hello(), "it sent no greeting");
    const v1::Hello& hello = frame.hello();
    if (hello.version() != protocol_version) {
      throw ClusterError{fmt::format(
          "this worker speaks protocol version {}, not {}; run the same release of gabp on every host",
          protocol_version, hello.version())};
    }
    require(hello.timeout() >= shortest_timeout && hello.timeout() <= longest_timeout,
            "the timeout is out of range");
    if (hello.job() != 0) {
      const auto tenant = std::find_if(jobs.begin(), jobs.end(), [&](const auto& entry) {
        const v1::Job& terms = entry.second.job->terms();
        return terms.id() == hello.job() && terms.worker() == hello.to_worker();
      });
      require(tenant != jobs.end(), "the job is not here");
      tenant->second.job->admit(connection, hello.from_worker());
      caller.job = tenant->first;
    }
    caller.timeout = hello.timeout();
    v1::Frame welcome;
    welcome.mutable_welcome()->set_threads(engine.threads());
    welcome.mutable_welcome()->set_free_bytes(free_bytes);
    network.send(connection, welcome);
  }

  void begin_job(Connection connection, Caller& caller, v1::Frame& frame) {
    require(frame.has_job(), "a message came before its job");
    const std::uint64_t bytes = check_job(frame.job());
    if (bytes > free_bytes) {
      throw ClusterError{
          fmt::format("the job needs about {:.1f} MB here, and the worker's memory limit leaves {:.1f} MB",
                      static_cast<double>(bytes) / 1e6, static_cast<double>(free_bytes) / 1e6)};
    }
    auto job = std::make_unique<HostedJob>(engine, network, connection, std::move(*frame.mutable_job()),
                                           caller.timeout);
    jobs[connection] = {std::move(job), bytes};
    free_bytes -= bytes;
    caller.job = connection;
  }

  void end_job(Connection coordinator, const std::string& fault) {
    const Tenant tenant = std::move(jobs.extract(coordinator).mapped());
    free_bytes += tenant.bytes;
    log(fmt::format("job {:016x} from {} ended: {}{}{}", tenant.job->terms().id(),
                    callers.at(coordinator).address, tenant.job->describe(), fault.empty() ? "" : "; ",
                    fault));
    std::erase_if(callers, [&](const auto& entry) { return entry.second.job == coordinator; });
  }

  void log(const std::string& line) const {
    if (options.log) options.log(line);
  }

  WorkerOptions options;
  Address address;
  Engine engine;
  /// Only the destructor competes with the network's thread.
  std::mutex mutex;
  bool closing = false;
  std::uint64_t free_bytes;
  std::map<Connection, Caller> callers;
  std::map<Connection, Tenant> jobs;
  Network network;
};

Worker::Worker(const WorkerOptions& options) {
  Address address = Address::parse(options.listen);
  const TlsContext tls = load_tls(options.tls);
  if (options.threads < 0 || options.threads > most_threads) {
    throw InputError{fmt::format("--threads is {}, but must be from 1 to {}", options.threads, most_threads)};
  }
  if (tls && options.insecure) throw InputError{"--insecure does not apply with TLS; give one or the other"};
  if (!tls && !options.insecure && !is_loopback(address)) {
    throw InputError{
        fmt::format("{} is not a loopback address, so the worker needs --tls-cert, --tls-key and --tls-ca, "
                    "or --insecure to serve anyone who can reach it",
                    address.host)};
  }
  Descriptor socket = listen_on(address);
  state_ = std::make_unique<State>(options, tls);
  state_->address = address;
  state_->network.accept_from(std::move(socket));
}

Worker::~Worker() = default;

std::string Worker::address() const {
  return state_->address.text();
}

}  // namespace gabp::runtime
