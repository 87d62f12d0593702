#include "runtime/cluster/switchboard.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <gabp/error.hpp>
#include <utility>
#include <vector>

namespace gabp::runtime {
namespace {

constexpr double greeting_seconds = 10;
constexpr double farewell_seconds = 1;
constexpr std::ptrdiff_t most_strangers = 256;

}  // namespace

Switchboard::Switchboard(Transport& transport, TlsContext tls, Listener& listener, double longest_tick)
    : transport_{&transport}, tls_{std::move(tls)}, listener_{&listener}, longest_tick_{longest_tick} {}

void Switchboard::expect(Connection connection, double timeout) {
  Peer& peer = peers_[connection];
  peer.timeout = timeout;
  peer.dialled = true;
  keep_time();
}

void Switchboard::send(Connection connection, std::string_view bytes) {
  const auto found = peers_.find(connection);
  if (found == peers_.end() || found->second.socket < 0 || found->second.refused) return;
  Peer& peer = found->second;
  peer.quiet = 0;
  try {
    if (!peer.tls) return transport_->write(peer.socket, bytes);
    peer.tls->encrypt(bytes);
    transport_->write(peer.socket, peer.tls->take_output());
  } catch (const std::exception&) {
    transport_->hang_up(peer.socket);  // the listener hears of it as of any broken connection
  }
}

int Switchboard::socket_of(Connection connection) const {
  const auto found = peers_.find(connection);
  return found == peers_.end() ? -1 : found->second.socket;
}

void Switchboard::end(Connection connection, Ending ending, const std::string& reason) {
  const auto found = peers_.find(connection);
  if (found == peers_.end()) return;
  const bool told = found->second.refused;
  close(connection);
  if (!told) listener_->on_ended(connection, ending, reason);
}

void Switchboard::refuse(Connection connection, const std::string& reason) {
  const auto found = peers_.find(connection);
  if (found != peers_.end() && found->second.greeted && !found->second.refused)
    refuse(connection, found->second, reason);
}

void Switchboard::end_all(const std::string& reason) {
  while (!peers_.empty()) end(peers_.begin()->first, Ending::faulty, reason);
}

void Switchboard::close(Connection connection) {
  const auto entry = peers_.extract(connection);
  if (!entry.empty() && connections_.erase(entry.mapped().socket) > 0)
    transport_->hang_up(entry.mapped().socket);
}

void Switchboard::close_all() {
  while (!peers_.empty()) close(peers_.begin()->first);
}

void Switchboard::on_accepted(Connection connection, int socket, const std::string& address) {
  // A flood of strangers displaces the oldest of them, and no job.
  const auto is_stranger = [](const auto& entry) { return !entry.second.greeted && !entry.second.dialled; };
  if (std::count_if(peers_.begin(), peers_.end(), is_stranger) >= most_strangers) {
    end(std::find_if(peers_.begin(), peers_.end(), is_stranger)->first, Ending::silent, "too many strangers");
  }
  Peer& peer = peers_[connection];
  peer.timeout = greeting_seconds;
  attach(connection, peer, socket);
  listener_->on_accepted(connection, address);
}

void Switchboard::on_connected(Connection connection, int socket, std::string_view greeting) {
  const auto found = peers_.find(connection);
  if (found == peers_.end()) return transport_->hang_up(socket);
  attach(connection, found->second, socket);
  send(connection, greeting);
}

void Switchboard::attach(Connection connection, Peer& peer, int socket) {
  peer.socket = socket;
  connections_[socket] = connection;
  if (tls_) peer.tls.emplace(tls_, peer.dialled);
  keep_time();
}

void Switchboard::on_bytes(int socket, std::string_view bytes) {
  const auto found = connections_.find(socket);
  if (found == connections_.end()) return;
  const Connection connection = found->second;
  Peer& peer = peers_.at(connection);
  if (peer.refused) return;
  if (peer.greeted) peer.silence = 0;
  try {
    read_frames(connection, peer, bytes);
  } catch (const std::bad_alloc&) {
    refuse(connection, peer, "out of memory");
  } catch (const std::exception& fault) {
    refuse(connection, peer, fault.what());
  }
}

void Switchboard::read_frames(Connection connection, Peer& peer, std::string_view bytes) {
  if (peer.tls) {
    peer.tls->decrypt(bytes, peer.reader.buffer());
    transport_->write(peer.socket, peer.tls->take_output());
  } else {
    peer.reader.buffer() += bytes;
  }
  for (v1::Frame frame; peer.reader.next(frame);) {
    if (!peer.greeted && !peer.dialled && frame.hello().timeout() >= shortest_timeout) {
      peer.timeout = std::min(frame.hello().timeout(), longest_timeout);
      keep_time();
    }
    if (!peer.greeted && peer.tls && peer.tls->peer_is_server_only() && frame.hello().job() == 0)
      throw ClusterError{
          "TLS failed: a certificate for serverAuth alone cannot start a job or call a peer; add clientAuth"};
    if (!std::exchange(peer.greeted, true)) peer.quiet = -tick_;  // no heartbeat may overtake the welcome
    peer.silence = 0;
    if (!frame.has_heartbeat()) listener_->on_frame(connection, frame);
  }
}

void Switchboard::refuse(Connection connection, Peer& peer, const std::string& reason) {
  // A peer without TLS is told so in the clear; one that failed the handshake gets TLS's own alert.
  if (peer.tls && peer.tls->peer_is_plain()) peer.tls.reset();
  if (peer.tls) transport_->write(peer.socket, peer.tls->take_output());
  v1::Frame frame;
  frame.set_refusal(printable(reason));
  if (peer.greeted || (!peer.dialled && (!peer.tls || peer.tls->established())))
    send(connection, encode_frame(frame));
  peer.refused = true;
  peer.silence = 0;
  peer.timeout = farewell_seconds;
  listener_->on_ended(connection, Ending::faulty, frame.refusal());
}

void Switchboard::on_closed(int socket) {
  const auto entry = connections_.extract(socket);
  if (entry.empty()) return;
  note_suspension();
  const Peer& peer = peers_.at(entry.mapped());
  end(entry.mapped(), peer.neglected ? Ending::neglected : Ending::closed_by_peer,
      peer.greeted ? "it closed the connection" : "it closed the connection unanswered");
}

/// The clock runs only while there are connections, so an idle worker never wakes.
void Switchboard::keep_time() {
  if (peers_.empty() || (ticking_ && tick_ == shortest_tick)) return;
  double length = longest_tick_;
  for (const auto& entry : peers_) length = std::min(length, entry.second.timeout / heartbeats_per_timeout);
  if (ticking_ && length >= tick_) return;
  tick_ = std::max(length, shortest_tick);
  transport_->request_tick(tick_, ++ticks_);
  ticking_ = true;
  last_tick_ = Clock::now();
}

void Switchboard::note_suspension() {
  // A peer may last have heard us a tick before we think, and rounds its count up by another.
  const double unheard = std::chrono::duration<double>{Clock::now() - last_tick_}.count() + 2 * tick_;
  for (auto& [connection, peer] : peers_)
    peer.neglected = peer.neglected || unheard + peer.quiet > peer.timeout;
}

void Switchboard::on_tick(std::uint64_t number) {
  if (number != ticks_) return;
  ticking_ = false;
  note_suspension();
  v1::Frame heartbeat;
  heartbeat.mutable_heartbeat();
  std::vector<std::pair<Connection, double>> silent;
  for (auto& [connection, peer] : peers_) {
    peer.silence += tick_;
    if (peer.silence > peer.timeout) silent.emplace_back(connection, peer.timeout);
    peer.quiet += tick_;
    if (peer.greeted && peer.quiet >= peer.timeout / heartbeats_per_timeout)
      send(connection, encode_frame(heartbeat));
  }
  for (const auto& [connection, timeout] : silent) {
    end(connection, Ending::silent, fmt::format("it was silent for {:g} s", timeout));
  }
  keep_time();
}

}  // namespace gabp::runtime
