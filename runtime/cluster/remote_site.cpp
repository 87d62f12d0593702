#include "runtime/cluster/remote_site.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <gabp/error.hpp>
#include <thread>

#include "runtime/cluster/switchboard.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int chunks_in_flight = 16;
// A vector goes out no faster than the network takes it, or all of it would wait here.
constexpr std::int64_t most_unsent_bytes = 4 << 20;
// Everyone notices a silent worker within a heartbeat of each other, and this margin. Hearing them all tells
// one frozen worker from a cut link, and which end of several cut links is at fault.
constexpr std::chrono::milliseconds hearing_margin{750};
constexpr std::chrono::milliseconds hearing_after_ending{60};

}  // namespace

RemoteSite::RemoteSite(Engine& engine, const TlsContext& tls, Roster& roster, double timeout,
                       std::function<void()> check_in)
    : roster_{&roster},
      check_in_{std::move(check_in)},
      timeout_{timeout},
      unsent_{nodes::MemoryAccount::open(std::make_shared<nodes::MemoryBudget>())},
      network_{engine, tls, *this} {
  for (const Roster::Post& post : roster.call_up()) hosts_.push_back(dial(post));
  gather_workers();
}

RemoteSite::Host RemoteSite::dial(const Roster::Post& post) {
  v1::Hello hello;
  hello.set_version(protocol_version);
  hello.set_timeout(timeout_);
  return {post, network_.dial(Address::parse(post.address), hello)};
}

void RemoteSite::on_frame(Connection connection, v1::Frame& frame) {
  // At once, as the coordinator's own thread may be busy for long.
  if (frame.has_call() && placed_) return relay_call(connection, frame.call());
  if (frame.has_refusal() || frame.has_lost_worker()) disturbed_ = true;
  inbox_.push({connection, std::move(frame), std::nullopt, {}});
}

void RemoteSite::relay_call(Connection connection, std::uint32_t callee) {
  const std::uint32_t caller = worker_on(connection);
  nodes::require(callee < hosts_.size() && callee != caller, "it called a worker that the job lacks");
  v1::Frame call;
  call.set_call(std::min(caller, callee));
  network_.send(hosts_[std::max(caller, callee)].connection, call);
}

int RemoteSite::worker_on(Connection connection) const {
  const auto is_on = [&](const Host& host) { return host.connection == connection; };
  return static_cast<int>(std::find_if(hosts_.begin(), hosts_.end(), is_on) - hosts_.begin());
}

void RemoteSite::on_ended(Connection connection, Ending ending, const std::string& reason) {
  disturbed_ = true;
  inbox_.push({connection, {}, ending, reason});
}

void RemoteSite::await_answers() {
  const auto began = Clock::now();
  for (;;) {
    while (std::ranges::any_of(hosts_, [](const Host& host) { return host.threads == 0 && !host.ending; })) {
      check_in_();
      note_event();
    }
    if (roster_->assembled || !troubled() ||
        std::chrono::duration<double>{Clock::now() - began}.count() >= roster_->start_wait)
      return;
    std::this_thread::sleep_for(redial_pause);
    disturbed_ = false;
    for (Host& host : hosts_) {
      if (!host.ending) continue;
      network_.close(host.connection);
      host = dial(host.post);
    }
  }
}

void RemoteSite::gather_workers() {
  await_answers();
  std::vector<std::string> missing;
  for (const Host& host : hosts_) {
    if (host.threads == 0 && host.ending != Ending::neglected) {
      missing.push_back(fmt::format("{} ({})", host.post.address, host.reason));
    }
  }
  if (!roster_->assembled && !missing.empty()) {
    throw ClusterError{fmt::format("cannot reach the worker at {}", fmt::join(missing, ", nor at "))};
  }
  roster_->assembled = true;
  if (!troubled()) return;
  strike_off_ended();
  throw WorkerLost{};
}

void RemoteSite::strike_off_ended() {
  // A worker that gave up on a suspended coordinator is dialled again.
  for (const Host& host : hosts_) {
    if (host.ending && host.ending != Ending::neglected)
      roster_->strike_off(host.post, host.reason, Roster::Fault::gone);
  }
}

std::vector<int> RemoteSite::capacities() const {
  std::vector<int> threads(hosts_.size());
  std::transform(hosts_.begin(), hosts_.end(), threads.begin(),
                 [](const Host& host) { return host.threads; });
  return threads;
}

std::vector<std::uint64_t> RemoteSite::memory() const {
  std::vector<std::uint64_t> bytes;
  for (const Host& host : hosts_) bytes.push_back(host.free_bytes);
  return bytes;
}

void RemoteSite::request(Host& host, const v1::Frame& frame) {
  ++host.unaccepted;
  network_.send(host.connection, frame);
}

void RemoteSite::await_acceptances(int allowed) {
  while (std::any_of(hosts_.begin(), hosts_.end(),
                     [&](const Host& host) { return host.unaccepted > allowed; })) {
    check_in_();
    receive();
  }
}

void RemoteSite::place(const Assignment& assignment) {
  host_of_actor_ = assignment.hosts;
  v1::Frame frame;
  v1::Job& job = *frame.mutable_job();
  job.set_id(assignment.id != 0 ? assignment.id : new_job_id());
  job.set_keeps_shards(assignment.keeps_shards);
  job.set_rows_from(assignment.rows_from);
  for (const std::string& loss : roster_->take_news()) job.add_losses(loss);
  placed_ = true;
  *job.mutable_plan() = assignment.plan;
  for (const Host& host : hosts_) job.add_workers(host.post.address);
  job.mutable_hosts()->Add(host_of_actor_.begin(), host_of_actor_.end());
  for (int worker = 0; worker < std::ssize(hosts_); ++worker) {
    job.set_worker(worker);
    job.set_clique_bytes(assignment.clique_bytes.empty() ? 0 : assignment.clique_bytes[worker]);
    job.clear_entries();
    for (int actor = 0; actor < std::ssize(host_of_actor_); ++actor) {
      if (host_of_actor_[actor] == worker)
        job.add_entries(static_cast<std::uint32_t>(assignment.entries_of(actor)));
    }
    request(hosts_[worker], frame);
  }
  await_acceptances(0);
  if (assignment.keeps_shards || assignment.rows_from != 0) return;

  for (int actor = 0; actor < std::ssize(host_of_actor_); ++actor) {
    const nodes::Rows rows = assignment.rows_of(actor);
    for (int row = 0; row < rows.count();) {
      v1::Rows& chunk = *frame.mutable_rows();
      chunk.Clear();
      chunk.set_actor(actor);
      row = nodes::encode_chunk(rows, row, chunk);
      request(hosts_[host_of_actor_[actor]], frame);
      await_acceptances(chunks_in_flight);
    }
  }
  await_acceptances(0);
}

void RemoteSite::send(nodes::Message message) {
  const Connection connection = hosts_[host_of_actor_[message.to]].connection;
  await_room();
  network_.send(connection, frame_of(std::move(message)), unsent_);
}

// A frozen worker's share leaves when its connection times out.
void RemoteSite::await_room() const {
  for (const auto began = Clock::now(); unsent_->bytes() > most_unsent_bytes;) {
    std::this_thread::sleep_for(std::chrono::microseconds{200});
    if (Clock::now() - began > patience_when_stopping) check_in_();
  }
}

void RemoteSite::check() {
  while (disturbed_) receive();
}

std::optional<nodes::Message> RemoteSite::receive() {
  std::optional<nodes::Message> message = note_event();
  if (!message && troubled()) handle_trouble();
  return message;
}

std::optional<nodes::Message> RemoteSite::note_event() {
  std::optional<Event> event = inbox_.pop();
  if (!event) return std::nullopt;
  const int worker = worker_on(event->connection);
  if (worker == std::ssize(hosts_)) return std::nullopt;
  Host* host = &hosts_[worker];
  v1::Frame& frame = event->frame;
  if (host->ending || !host->parts.complete(frame)) return std::nullopt;
  const int sender = frame.envelope().sender();
  if (event->ending) {
    host->ending = event->ending;
    host->reason = event->reason;
  } else if (frame.has_refusal()) {
    throw ClusterError{
        fmt::format("the worker at {} refused the job: {}", host->post.address, printable(frame.refusal()))};
  } else if (frame.has_welcome()) {
    host->threads = static_cast<int>(std::clamp<std::uint32_t>(frame.welcome().threads(), 1, most_threads));
    host->free_bytes = frame.welcome().free_bytes();
    roster_->note_answer(host->post);
  } else if (frame.has_accepted()) {
    --host->unaccepted;
  } else if (frame.has_lost_worker() && frame.lost_worker() < hosts_.size()) {
    host->cut_from.push_back(static_cast<int>(frame.lost_worker()));
    Host& other = hosts_[frame.lost_worker()];
    other.cut_from.push_back(worker);
    for (Host* end : {host, &other}) {
      if (end->cut_from.size() == 1) end->cut_reason = printable(frame.cause());
    }
  } else if (frame.has_envelope() && frame.envelope().channel() == v1::CHANNEL_REPLY && sender >= 0 &&
             sender < std::ssize(host_of_actor_) && host_of_actor_[sender] == worker) {
    return message_of(*frame.mutable_envelope());
  } else {
    host->ending = Ending::faulty;
    host->reason = "it sent a message that does not fit the job";
  }
  return std::nullopt;
}

bool RemoteSite::troubled() const {
  return std::any_of(hosts_.begin(), hosts_.end(),
                     [](const Host& host) { return host.ending || !host.cut_from.empty(); });
}

void RemoteSite::handle_trouble() {
  const auto ended = [](const Host& host) { return host.ending.has_value(); };
  const auto began = Clock::now();
  const auto hearing_after_accusation =
      hearing_margin + std::chrono::milliseconds{static_cast<long>(1000 * timeout_ / heartbeats_per_timeout)};
  while (
      Clock::now() - began <
      (std::any_of(hosts_.begin(), hosts_.end(), ended) ? hearing_after_ending : hearing_after_accusation)) {
    check_in_();
    note_event();
  }
  strike_off_ended();
  if (std::none_of(hosts_.begin(), hosts_.end(), ended)) {
    const Host& culprit = *std::max_element(hosts_.rbegin(), hosts_.rend(), [](const Host& a, const Host& b) {
      return std::pair{a.cut_from.size(), -a.threads} < std::pair{b.cut_from.size(), -b.threads};
    });
    const std::string cause = fmt::format("its link with {} failed: {}",
                                          hosts_[culprit.cut_from.front()].post.address, culprit.cut_reason);
    roster_->strike_off(culprit.post, cause, Roster::Fault::cut_off);
  }
  throw WorkerLost{};
}

void RemoteSite::fail(int actor, const v1::Failure& failure) const {
  const Host& host = hosts_[host_of_actor_[actor]];
  if (failure.bad_input()) throw InputError{printable(failure.reason())};
  if (failure.out_of_memory()) {
    throw ClusterError{
        fmt::format("the job ran out of memory on the worker at {}, whose memory limit left it {:.1f} MB",
                    host.post.address, static_cast<double>(host.free_bytes) / 1e6)};
  }
  throw ClusterError{fmt::format("a node actor on the worker at {} failed: {}", host.post.address,
                                 printable(failure.reason()))};
}

}  // namespace gabp::runtime
