#include "runtime/cluster/remote_site.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <gabp/error.hpp>
#include <random>

#include "runtime/cluster/frames.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int chunks_in_flight = 16;
// Everyone notices a silent worker within a few heartbeats of each other. Hearing them all tells one frozen
// worker from a cut link, and which end of several cut links is at fault.
constexpr std::chrono::milliseconds hearing_after_accusation{1000};
constexpr std::chrono::milliseconds hearing_after_ending{60};

std::uint64_t new_job_id() {
  std::random_device source;
  return std::uint64_t{source()} << 32 | source() | 1;
}

}  // namespace

RemoteSite::RemoteSite(Engine& engine, const TlsContext& tls, Roster& roster, double timeout,
                       std::function<void()> check_in)
    : roster_{&roster}, check_in_{std::move(check_in)}, network_{engine, tls, *this} {
  v1::Hello hello;
  hello.set_version(protocol_version);
  hello.set_timeout(timeout);
  for (const std::string& address : roster.alive) {
    hosts_.push_back({address, network_.dial(Address::parse(address), hello)});
  }
  gather_workers();
}

void RemoteSite::on_frame(Connection connection, v1::Frame& frame) {
  inbox_.push({connection, std::move(frame), std::nullopt, {}});
}

void RemoteSite::on_ended(Connection connection, Ending ending, const std::string& reason) {
  inbox_.push({connection, {}, ending, reason});
}

void RemoteSite::gather_workers() {
  while (std::any_of(hosts_.begin(), hosts_.end(),
                     [](const Host& host) { return host.threads == 0 && !host.ending; })) {
    check_in_();
    note_event();
  }
  std::vector<std::string> missing;
  for (const Host& host : hosts_) {
    if (host.threads == 0 && host.ending != Ending::neglected) {
      missing.push_back(fmt::format("{} ({})", host.address, host.reason));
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
    if (host.ending && host.ending != Ending::neglected) roster_->strike_off(host.address, host.reason);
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
  job.set_id(new_job_id());
  *job.mutable_plan() = assignment.plan;
  for (const Host& host : hosts_) job.add_workers(host.address);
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
  frame.mutable_link();
  for (Host& host : hosts_) request(host, frame);
  await_acceptances(0);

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
  network_.send(connection, frame_of(std::move(message)));
}

std::optional<nodes::Message> RemoteSite::receive() {
  std::optional<nodes::Message> message = note_event();
  if (!message && troubled()) handle_trouble();
  return message;
}

std::optional<nodes::Message> RemoteSite::note_event() {
  std::optional<Event> event = inbox_.pop();
  if (!event) return std::nullopt;
  const auto host = std::find_if(hosts_.begin(), hosts_.end(),
                                 [&](const Host& each) { return each.connection == event->connection; });
  const auto worker = static_cast<int>(host - hosts_.begin());
  v1::Frame& frame = event->frame;
  const int sender = frame.envelope().sender();
  if (host->ending) return std::nullopt;
  if (event->ending) {
    host->ending = event->ending;
    host->reason = event->reason;
  } else if (frame.has_refusal()) {
    throw ClusterError{
        fmt::format("the worker at {} refused the job: {}", host->address, printable(frame.refusal()))};
  } else if (frame.has_welcome()) {
    host->threads = static_cast<int>(std::clamp<std::uint32_t>(frame.welcome().threads(), 1, most_threads));
    host->free_bytes = frame.welcome().free_bytes();
  } else if (frame.has_accepted()) {
    --host->unaccepted;
  } else if (frame.has_lost_worker() && frame.lost_worker() < hosts_.size()) {
    host->cut_from.push_back(static_cast<int>(frame.lost_worker()));
    hosts_[frame.lost_worker()].cut_from.push_back(worker);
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
  while (
      Clock::now() - began <
      (std::any_of(hosts_.begin(), hosts_.end(), ended) ? hearing_after_ending : hearing_after_accusation)) {
    note_event();
  }
  strike_off_ended();
  if (std::none_of(hosts_.begin(), hosts_.end(), ended)) {
    const Host& culprit = *std::max_element(hosts_.rbegin(), hosts_.rend(), [](const Host& a, const Host& b) {
      return std::pair{a.cut_from.size(), -a.threads} < std::pair{b.cut_from.size(), -b.threads};
    });
    roster_->strike_off(culprit.address, "cut off from " + hosts_[culprit.cut_from.front()].address);
  }
  throw WorkerLost{};
}

void RemoteSite::fail(int actor, const v1::Failure& failure) const {
  throw ClusterError{fmt::format("a node actor on the worker at {} failed: {}",
                                 hosts_[host_of_actor_[actor]].address, printable(failure.reason()))};
}

}  // namespace gabp::runtime
