#include "runtime/peer/links.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/cluster/switchboard.hpp"

namespace gabp::runtime {
namespace {

using nodes::PeerId;
using nodes::require;

constexpr double shortest_pause = 0.02;
constexpr double longest_pause = 1;
constexpr double flush_seconds = 1;
// An honest neighbour waits for receipts and for rounds, and so is never this far ahead.
constexpr std::size_t most_unread_bytes = 3 * nodes::largest_peer_message;

v1::Frame frame_of(const wire::Message& message) {
  v1::Frame frame;
  message.SerializeToString(frame.mutable_peer_message());
  return frame;
}

}  // namespace

Links::Links(Settings settings, TlsContext tls, Descriptor listener)
    : settings_{std::move(settings)},
      network_{engine_, std::move(tls), *this, settings_.timeout / heartbeats_per_timeout} {
  network_.accept_from(std::move(listener), settings_.log);
}

v1::Hello Links::hello() const {
  v1::Hello hello;
  hello.set_timeout(settings_.timeout);
  hello.set_peer_version(peer_protocol_version);
  hello.set_peer_id(settings_.id);
  hello.set_peer_address(settings_.address);
  return hello;
}

void Links::push(Event event, std::size_t bytes) {
  {
    const std::lock_guard lock{mutex_};
    require(bytes == 0 || (unread_bytes_[event.connection] += bytes + sizeof event) <= most_unread_bytes,
            "it sends faster than the protocol allows");
    events_.push_back(std::move(event));
  }
  settings_.wake();
}

void Links::on_accepted(Connection connection, const std::string& origin) {
  callers_[connection].origin = origin;
}

void Links::greet(Connection connection, Caller& caller, const v1::Frame& frame) {
  const v1::Hello& theirs = frame.hello();
  require(frame.has_hello(), "it sent no greeting");
  require(theirs.peer_version() != 0, "this is a peer, not a worker");
  if (theirs.peer_version() != peer_protocol_version) {
    throw ClusterError{fmt::format("this peer speaks version {} of the peers' protocol, not {}",
                                   peer_protocol_version, theirs.peer_version())};
  }
  require(theirs.timeout() >= shortest_timeout && theirs.timeout() <= longest_timeout,
          "the timeout is out of range");
  if (!theirs.status_only()) {
    require(theirs.peer_id() != 0, "its greeting has no id");
    Address::parse(theirs.peer_address());
  }
  v1::Frame answer;
  *answer.mutable_hello() = hello();
  if (!caller.origin.empty()) network_.send(connection, answer);
  caller.greeted = true;
  if (!theirs.status_only()) return push({.connection = connection, .greeting = theirs});
  require(!caller.origin.empty(), "it is no peer");
  wire::Message message;
  *message.mutable_state() = settings_.describe();
  network_.send(connection, frame_of(message));
}

void Links::on_frame(Connection connection, v1::Frame& frame) {
  Caller& caller = callers_[connection];
  if (frame.has_refusal()) {
    network_.close(connection);
    return on_ended(connection, Ending::closed_by_peer, "it refused: " + printable(frame.refusal()));
  }
  if (!caller.greeted) return greet(connection, caller, frame);
  if (!caller.parts.complete(frame)) return;
  require(frame.has_peer_message(), "a frame is not one of the peers'");
  push({.connection = connection, .message = nodes::decode_peer_message(frame.peer_message())},
       frame.peer_message().size() + 1);
}

void Links::on_ended(Connection connection, Ending ending, const std::string& reason) {
  const auto entry = callers_.extract(connection);
  if (ending == Ending::faulty && !entry.empty() && !entry.mapped().greeted && !entry.mapped().origin.empty())
    settings_.log(fmt::format("dropped {}: {}", entry.mapped().origin, reason));
  push({.connection = connection, .ending = reason});
}

bool Links::add(const Address& address) {
  return dials_.try_emplace(address.text(), Dial{address}).second;
}

Links::Dial* Links::dial_of(Connection connection) {
  for (auto& [name, dial] : dials_) {
    if (dial.connection == connection) return &dial;
  }
  return nullptr;
}

void Links::join(Participant& participant, Connection connection, const v1::Hello& greeting, double now) {
  Dial* dial = dial_of(connection);
  const std::string dialled = dial == nullptr ? "" : dial->address.text();
  const PeerId id = greeting.peer_id();
  if (id == settings_.id) {
    // One list of addresses may serve every peer.
    if (dial == nullptr) return;
    participant.dismiss(dialled);
    network_.close(std::exchange(dial->connection, 0));
    dial->due = HUGE_VAL;
    return;
  }
  if (dial != nullptr) dial->last_failure.clear();
  if (dial != nullptr) dial->due = now;
  neighbour_on_[connection] = id;
  links_[id].push_back(connection);
  participant.join(id, greeting.peer_address(), dialled, now);
  if (links_[id].size() == 1) settings_.log("linked with " + participant.neighbours().at(id).name());
}

void Links::end_attempt(Connection connection, double now) {
  Dial* dial = dial_of(connection);
  if (dial == nullptr) return;
  // A link that lasted is dialled again at once.
  const bool lasted = dial->last_failure.empty() && now - dial->due > longest_pause;
  dial->pause = lasted ? shortest_pause : std::clamp(1.5 * dial->pause, shortest_pause, longest_pause);
  dial->connection = 0;
  dial->due = now + dial->pause;
}

void Links::end(Participant& participant, Connection connection, const std::string& reason, double now) {
  const auto found = neighbour_on_.find(connection);
  if (found == neighbour_on_.end()) {
    Dial* dial = dial_of(connection);
    if (dial == nullptr) return;
    participant.note_failure(dial->address.text(), reason);
    if (std::exchange(dial->last_failure, reason) != reason && !participant.finished())
      settings_.log(fmt::format("waiting for {}: {}", dial->address.text(), reason));
    return end_attempt(connection, now);
  }
  const PeerId id = found->second;
  if (!participant.finished())
    settings_.log(fmt::format("lost {}: {}", participant.neighbours().at(id).name(), reason));
  const auto link = links_.extract(id);
  for (const Connection each : link.mapped()) {
    network_.refuse(each, "another connection of this link has ended");
    neighbour_on_.erase(each);
    end_attempt(each, now);
  }
  participant.lose(id, reason, now);
}

double Links::deliver(Participant& participant, double now) {
  std::deque<Event> events;
  {
    const std::lock_guard lock{mutex_};
    events.swap(events_);
    unread_bytes_.clear();
  }
  for (Event& event : events) {
    if (event.greeting) join(participant, event.connection, *event.greeting, now);
    if (event.ending) end(participant, event.connection, *event.ending, now);
    const auto sender = neighbour_on_.find(event.connection);
    if (!event.message || sender == neighbour_on_.end()) continue;
    try {
      participant.receive(sender->second, std::move(*event.message));
    } catch (const nodes::ProtocolError& error) {
      network_.refuse(event.connection, error.what());
      end(participant, event.connection, error.what(), now);
    }
  }
  double next = HUGE_VAL;
  for (auto& [name, dial] : dials_) {
    if (dial.connection == 0 && dial.due <= now) dial.connection = network_.dial(dial.address, hello());
    if (dial.connection == 0) next = std::min(next, dial.due);
  }
  return next;
}

void Links::send(PeerId neighbour, const wire::Message& message) {
  const v1::Frame frame = frame_of(message);
  ++messages_;
  bytes_ += std::ssize(frame.peer_message());
  network_.send(links_.at(neighbour).front(), frame);
}

void Links::refuse(PeerId neighbour, const std::string& reason) {
  network_.refuse(links_.at(neighbour).front(), reason);
}

void Links::flush() {
  network_.flush(flush_seconds);
}

}  // namespace gabp::runtime
