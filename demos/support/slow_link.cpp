#include "demos/support/slow_link.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <deque>
#include <gabp/error.hpp>
#include <vector>

namespace gabp::demos {
namespace {

using Clock = std::chrono::steady_clock;

sockaddr_in on_loopback(int port) {
  return {AF_INET, htons(static_cast<std::uint16_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
}

int without_delay(int socket) {
  const int yes = 1;
  setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  return socket;
}

/// Bytes on their way; none stand for the end of the connection.
struct Piece {
  Clock::time_point due;
  int socket;
  std::string bytes;
};

void carry(const std::stop_token& stop, int listener, sockaddr_in server, std::chrono::milliseconds delay,
           const std::atomic<bool>* cut) {
  // After the listener, each caller's socket and then the one to the server for it.
  std::vector<pollfd> sockets{{listener, POLLIN, 0}};
  std::vector<int> opened{listener};
  std::deque<Piece> pieces;
  std::array<char, 1 << 16> bytes{};
  while (!stop.stop_requested()) {
    poll(sockets.data(), sockets.size(), 1);
    for (std::size_t k = 1; k < sockets.size(); ++k) {
      if (*cut && sockets[k].fd >= 0) shutdown(sockets[k].fd, SHUT_RDWR);
      if (sockets[k].revents == 0) continue;
      const ssize_t count = std::max<ssize_t>(0, recv(sockets[k].fd, bytes.data(), bytes.size(), 0));
      pieces.push_back(
          {Clock::now() + delay, opened[k % 2 == 1 ? k + 1 : k - 1], {bytes.data(), bytes.data() + count}});
      if (count == 0) sockets[k].fd = -1;
    }
    for (; !pieces.empty() && pieces.front().due <= Clock::now(); pieces.pop_front()) {
      const Piece& piece = pieces.front();
      if (piece.bytes.empty() || send(piece.socket, piece.bytes.data(), piece.bytes.size(), MSG_NOSIGNAL) < 0)
        shutdown(piece.socket, SHUT_RDWR);
    }
    if (sockets[0].revents == 0) continue;
    const int onward = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    // A failure shows as a connection that has ended.
    [[maybe_unused]] const int failed = connect(onward, reinterpret_cast<sockaddr*>(&server), sizeof server);
    for (const int end : {accept4(listener, nullptr, nullptr, SOCK_CLOEXEC), onward}) {
      sockets.push_back({without_delay(end), POLLIN, 0});
      opened.push_back(end);
    }
  }
  for (const int each : opened) close(each);
}

}  // namespace

SlowLink::SlowLink(const std::string& server, std::chrono::milliseconds delay) {
  const int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  sockaddr_in own = on_loopback(0);
  socklen_t size = sizeof own;
  auto* const place = reinterpret_cast<sockaddr*>(&own);
  if (bind(listener, place, size) != 0 || listen(listener, SOMAXCONN) != 0 ||
      getsockname(listener, place, &size) != 0)
    throw Error{"cannot listen on loopback"};
  address_ = fmt::format("127.0.0.1:{}", ntohs(own.sin_port));
  carrier_ = std::jthread{carry, listener, on_loopback(std::stoi(server.substr(server.rfind(':') + 1))),
                          delay, &cut};
}

}  // namespace gabp::demos
