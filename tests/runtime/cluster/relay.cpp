#include "tests/runtime/cluster/relay.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <gabp/error.hpp>

#include "tests/support/process.hpp"

namespace gabp::testing {

using runtime::Address;
using runtime::Descriptor;

namespace {

Descriptor blocking(Descriptor socket) {
  const int yes = 1;
  const timeval limit{patience.count(), 0};
  fcntl(socket.get(), F_SETFL, 0);
  setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  return socket;
}

}  // namespace

Descriptor open_connection(const std::string& address) {
  return blocking(runtime::connect_to({Address::parse(address)}, patience.count()));
}

bool send_all(const Descriptor& socket, std::string_view bytes) {
  return send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

std::string receive_some(const Descriptor& socket) {
  std::array<char, 1 << 16> bytes;
  const ssize_t count = recv(socket.get(), bytes.data(), bytes.size(), 0);
  return {bytes.data(), count > 0 ? static_cast<std::size_t>(count) : 0};
}

Relay::Relay(std::string worker, std::int64_t mark, std::function<void()> on_mark)
    : worker_{std::move(worker)}, mark_{mark}, on_mark_{std::move(on_mark)} {
  Address own{"127.0.0.1", 0};
  listener_ = blocking(runtime::listen_on(own));
  address = own.text();
  acceptor_ = std::thread{&Relay::accept_connections, this};
}

Relay::~Relay() {
  shutdown(listener_.get(), SHUT_RDWR);
  acceptor_.join();
  for (const Descriptor& socket : sockets_) shutdown(socket.get(), SHUT_RDWR);
}

void Relay::accept_connections() {
  for (;;) {
    Descriptor accepted{accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)};
    if (accepted.get() < 0) return;
    try {
      const Descriptor& worker = sockets_.emplace_back(open_connection(worker_));
      const Descriptor& caller = sockets_.emplace_back(blocking(std::move(accepted)));
      const int number = accepted_++;
      carriers_.emplace_back([this, number, &caller, &worker] { carry(number, caller, worker); });
      carriers_.emplace_back([this, number, &caller, &worker] { carry(number, worker, caller); });
    } catch (const ClusterError&) {
      // The worker is gone, and the caller finds its connection closed.
    }
  }
}

void Relay::carry(int number, const Descriptor& from, const Descriptor& to) {
  const auto cut = [&] { return number > 0 && number < cut_below_; };
  for (std::string piece = receive_some(from); !piece.empty(); piece = receive_some(from)) {
    const std::int64_t before = bytes.fetch_add(std::ssize(piece));
    if (before <= mark_ && mark_ < before + std::ssize(piece)) on_mark_();
    std::this_thread::sleep_for(delay.load());
    if (!cut() && !send_all(to, piece)) break;
  }
  if (!cut()) shutdown(to.get(), SHUT_RDWR);
}

}  // namespace gabp::testing
