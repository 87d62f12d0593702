#include "runtime/cluster/worker.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>
#include <map>
#include <mutex>
#include <optional>

#include "runtime/cluster/exposure.hpp"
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
    /// That job's, or until it has one its own.
    std::shared_ptr<nodes::MemoryAccount> account{};
    FrameAssembler parts{};
  };

  State(const WorkerOptions& settings, const TlsContext& tls)
      : options{settings}, engine{threads_or_default(settings.threads), true}, network{engine, tls, *this} {
    budget->limit = static_cast<std::int64_t>(std::min<std::uint64_t>(
        settings.memory_limit > 0 ? settings.memory_limit : available_memory(), INT64_MAX));
  }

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
    try {
      const nodes::MemoryScope scope{caller.account.get(), nodes::MemoryScope::Excess::refuse};
      if (caller.parts.complete(frame)) serve(connection, caller, frame);
    } catch (const std::bad_alloc&) {
      // The fault is the job's, whichever of its connections brought the last straw.
      const std::string fault = fmt::format("it outgrew the worker's memory limit of {:.1f} MB",
                                            static_cast<double>(budget->limit) / 1e6);
      if (caller.job == 0 || caller.job == connection) throw ClusterError{fault};
      v1::Frame refusal;
      refusal.set_refusal(fault);
      network.send(caller.job, refusal);
      end_job(caller.job, fault);
    }
  }

  void serve(Connection connection, Caller& caller, v1::Frame& frame) {
    if (caller.job == 0) return begin_job(connection, caller, frame);
    HostedJob& job = *jobs.at(caller.job);
    if (!frame.has_call() || caller.job != connection) return job.on_frame(connection, frame);
    if (const Connection dialled = job.dial(frame.call()))
      callers[dialled] = {job.terms().workers(static_cast<int>(frame.call())), caller.timeout, connection,
                          caller.account};
  }

  void on_ended(Connection connection, Ending ending, const std::string& reason) override {
    const std::lock_guard lock{mutex};
    const auto found = callers.find(connection);
    if (closing || found == callers.end()) return;
    if (jobs.contains(connection)) return end_job(connection, ending == Ending::closed_by_peer ? "" : reason);
    if (found->second.job != 0) jobs.at(found->second.job)->on_peer_lost(connection, reason);
    if (ending == Ending::faulty) log(fmt::format("dropped {}: {}", found->second.address, reason));
    callers.erase(found);
  }

  void greet(Connection connection, Caller& caller, const v1::Frame& frame) {
    require(frame.has_hello(), "it sent no greeting");
    const v1::Hello& hello = frame.hello();
    require(hello.peer_id() == 0, "this is a worker, not a peer");
    if (hello.version() != protocol_version) {
      throw ClusterError{fmt::format(
          "this worker speaks protocol version {}, not {}; run the same release of gabp on every host",
          protocol_version, hello.version())};
    }
    require(hello.timeout() >= shortest_timeout && hello.timeout() <= longest_timeout,
            "the timeout is out of range");
    v1::Frame welcome;
    welcome.mutable_welcome()->set_threads(engine.threads());
    welcome.mutable_welcome()->set_free_bytes(free_bytes());
    welcome.mutable_welcome()->set_jobs(jobs.size());
    if (hello.job() == 0) {
      caller.account = nodes::MemoryAccount::open(budget);
      network.send(connection, welcome);
    } else {
      const Connection owner =
          owner_of(hello.job(), [&](const v1::Job& terms) { return terms.worker() == hello.to_worker(); });
      require(owner != 0, "the job is not here");
      jobs.at(owner)->admit(connection, hello.from_worker(), welcome);
      caller.job = owner;
      caller.account = callers.at(owner).account;
    }
    caller.timeout = hello.timeout();
  }

  /// The coordinator's connection, or 0. A worker that is listed twice has a job twice.
  [[nodiscard]] Connection owner_of(std::uint64_t id, const std::function<bool(const v1::Job&)>& fits) const {
    for (const auto& [connection, job] : jobs) {
      if (job->terms().id() == id && fits(job->terms())) return connection;
    }
    return 0;
  }

  [[nodiscard]] std::uint64_t free_bytes() const { return std::max<std::int64_t>(budget->left(), 0); }

  void begin_job(Connection connection, Caller& caller, v1::Frame& frame) {
    require(frame.has_job(), "a message came before its job");
    v1::Job& terms = *frame.mutable_job();
    if (const std::uint64_t bytes = check_job(terms); bytes > free_bytes()) {
      throw ClusterError{
          fmt::format("the job needs at least {:.1f} MB here, and the worker's memory limit leaves {:.1f} MB",
                      static_cast<double>(bytes) / 1e6, static_cast<double>(free_bytes()) / 1e6)};
    }
    for (const std::string& loss : terms.losses())
      log(fmt::format("the solve from {} lost the worker at {}", caller.address, printable(loss)));
    const auto own_address = [](const v1::Job& job) { return job.workers(static_cast<int>(job.worker())); };
    const Connection keeper = owner_of(
        terms.rows_from(), [&](const v1::Job& other) { return own_address(other) == own_address(terms); });
    HostedJob::Lodging lodging{connection, caller.timeout, caller.account,
                               keeper == 0 ? nullptr : jobs.at(keeper)->shelf()};
    auto job = std::make_unique<HostedJob>(engine, network, std::move(lodging), std::move(terms));
    log(fmt::format("job {:016x} from {} started", job->terms().id(), caller.address));
    jobs[connection] = std::move(job);
    caller.job = connection;
  }

  void end_job(Connection coordinator, const std::string& fault) {
    const std::unique_ptr<HostedJob> job = std::move(jobs.extract(coordinator).mapped());
    const Caller& caller = callers.at(coordinator);
    caller.account->close();
    log(fmt::format("job {:016x} from {} ended: {}{}{}", job->terms().id(), caller.address, job->describe(),
                    fault.empty() ? "" : "; ", fault));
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
  std::shared_ptr<nodes::MemoryBudget> budget = std::make_shared<nodes::MemoryBudget>();
  std::map<Connection, Caller> callers;
  std::map<Connection, std::unique_ptr<HostedJob>> jobs;
  Network network;
};

Worker::Worker(const WorkerOptions& options) {
  if (options.threads < 0 || options.threads > most_threads) {
    throw InputError{fmt::format("--threads is {}, but must be from 1 to {}", options.threads, most_threads)};
  }
  Exposure exposure = expose("worker", options.listen, options.tls, options.insecure);
  state_ = std::make_unique<State>(options, exposure.tls);
  state_->address = exposure.address;
  if (!exposure.warning.empty()) state_->log("warning: " + exposure.warning);
  state_->network.accept_from(std::move(exposure.socket), options.log);
}

Worker::~Worker() = default;

std::string Worker::address() const {
  return state_->address.text();
}

}  // namespace gabp::runtime
