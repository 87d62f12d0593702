#include "runtime/cluster/sockets.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <chrono>
#include <gabp/error.hpp>
#include <memory>
#include <system_error>

namespace gabp::runtime {
namespace {

using Candidates = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

Candidates resolve(const Address& address) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  const int error = getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found);
  if (error != 0) throw ClusterError{fmt::format("cannot look up {}: {}", address.host, gai_strerror(error))};
  return {found, freeaddrinfo};
}

Descriptor open_socket(const addrinfo& candidate) {
  return Descriptor{socket(candidate.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
}

/// The error of a connection attempt, or 0 once it stands.
int await_connection(int descriptor, std::chrono::steady_clock::time_point deadline) {
  pollfd wanted{descriptor, POLLOUT, 0};
  for (;;) {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    const int ready = poll(&wanted, 1, static_cast<int>(std::max<std::int64_t>(left.count(), 0)));
    if (ready == 0) return ETIMEDOUT;
    if (ready > 0) break;
    if (errno != EINTR) return errno;
  }
  int error = 0;
  socklen_t size = sizeof error;
  return getsockopt(descriptor, SOL_SOCKET, SO_ERROR, &error, &size) == 0 ? error : errno;
}

}  // namespace

Address Address::parse(const std::string& text) {
  const std::size_t colon = text.rfind(':');
  Address address{text.substr(0, colon), -1};
  const char* end = text.data() + text.size();
  const bool has_port =
      colon != std::string::npos && std::from_chars(&text[colon + 1], end, address.port).ptr == end;
  const bool bracketed = address.host.starts_with('[') && address.host.ends_with(']');
  if (bracketed) address.host = address.host.substr(1, address.host.size() - 2);
  const bool plain = std::all_of(address.host.begin(), address.host.end(), [&](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '.' || letter == '-' || letter == '_' ||
           (bracketed && (letter == ':' || letter == '%'));
  });
  if (!has_port || address.host.empty() || !plain || address.port < 0 || address.port > 65535) {
    throw InputError{fmt::format("'{}' is not HOST:PORT with a port up to 65535", text)};
  }
  return address;
}

std::string Address::text() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port)
                                             : fmt::format("[{}]:{}", host, port);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

bool is_loopback(const Address& address) {
  const Candidates candidates = resolve(address);
  for (const addrinfo* each = candidates.get(); each != nullptr; each = each->ai_next) {
    const bool loopback =
        each->ai_family == AF_INET
            ? ntohl(reinterpret_cast<const sockaddr_in*>(each->ai_addr)->sin_addr.s_addr) >> 24 ==
                  IN_LOOPBACKNET
            : IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6*>(each->ai_addr)->sin6_addr);
    if (!loopback) return false;
  }
  return true;
}

Descriptor listen_on(Address& address) {
  const Candidates candidates = resolve(address);
  int error = 0;
  for (addrinfo* each = candidates.get(); each != nullptr; each = each->ai_next) {
    Descriptor listener = open_socket(*each);
    const int yes = 1;
    if (listener.get() >= 0 && setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) == 0 &&
        bind(listener.get(), each->ai_addr, each->ai_addrlen) == 0 &&
        listen(listener.get(), SOMAXCONN) == 0 &&
        getsockname(listener.get(), each->ai_addr, &each->ai_addrlen) == 0) {
      address.port =
          ntohs(each->ai_family == AF_INET ? reinterpret_cast<sockaddr_in*>(each->ai_addr)->sin_port
                                           : reinterpret_cast<sockaddr_in6*>(each->ai_addr)->sin6_port);
      return listener;
    }
    error = errno;
  }
  throw ClusterError{
      fmt::format("cannot listen on {}: {}", address.text(), std::generic_category().message(error))};
}

Descriptor connect_to(const Address& address, double seconds) {
  const auto deadline =
      std::chrono::steady_clock::now() + std::chrono::milliseconds{static_cast<long>(seconds * 1000)};
  const Candidates candidates = resolve(address);
  int error = 0;
  for (const addrinfo* each = candidates.get(); each != nullptr; each = each->ai_next) {
    Descriptor connection = open_socket(*each);
    error =
        connection.get() >= 0 && connect(connection.get(), each->ai_addr, each->ai_addrlen) == 0 ? 0 : errno;
    if (error == EINPROGRESS) error = await_connection(connection.get(), deadline);
    if (error == 0) return connection;
  }
  throw ClusterError{std::generic_category().message(error)};
}

}  // namespace gabp::runtime
