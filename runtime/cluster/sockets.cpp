#include "runtime/cluster/sockets.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <chrono>
#include <cstring>
#include <gabp/error.hpp>
#include <memory>
#include <system_error>

namespace gabp::runtime {
namespace {

using Clock = std::chrono::steady_clock;

// As RFC 8305 advises.
constexpr std::chrono::milliseconds longest_head_start{250};

using Candidates = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

Candidates resolve(const Address& address) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  const int error = getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found);
  if (error != 0) throw ClusterError{fmt::format("cannot look up {}: {}", address.host, gai_strerror(error))};
  return {found, freeaddrinfo};
}

int port_of(const sockaddr* address) {
  return ntohs(address->sa_family == AF_INET ? reinterpret_cast<const sockaddr_in*>(address)->sin_port
                                             : reinterpret_cast<const sockaddr_in6*>(address)->sin6_port);
}

Descriptor open_socket(const addrinfo& candidate) {
  return Descriptor{socket(candidate.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
}

/// TCP lets a socket that dials a free port of its own host be given that very port, and so answer itself.
bool talks_to_itself(int socket) {
  std::array<sockaddr_storage, 2> ends{};
  socklen_t size = sizeof(sockaddr_storage);
  return getsockname(socket, reinterpret_cast<sockaddr*>(&ends[0]), &size) == 0 &&
         getpeername(socket, reinterpret_cast<sockaddr*>(&ends[1]), &size) == 0 &&
         std::memcmp(&ends[0], &ends[1], size) == 0;
}

/// Connections that are being made at the same time.
class Race {
 public:
  void enter(const addrinfo& candidate) {
    Descriptor socket = open_socket(candidate);
    if (socket.get() < 0 ||
        (connect(socket.get(), candidate.ai_addr, candidate.ai_addrlen) != 0 && errno != EINPROGRESS)) {
      error = errno;
      return;
    }
    watched_.push_back({socket.get(), POLLOUT, 0});
    sockets_.push_back(std::move(socket));
  }

  /// The first that stands; none once all have failed, or at the deadline.
  Descriptor await(Clock::time_point deadline) {
    while (std::ranges::any_of(watched_, [](const pollfd& each) { return each.fd >= 0; })) {
      const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now()).count();
      const int ready =
          poll(watched_.data(), watched_.size(), static_cast<int>(std::max<std::int64_t>(left, 0)));
      if (ready == 0 || (ready < 0 && errno != EINTR)) {
        error = ready == 0 ? ETIMEDOUT : errno;
        break;
      }
      for (std::size_t k = 0; ready > 0 && k < watched_.size(); ++k) {
        if (watched_[k].revents == 0) continue;
        socklen_t size = sizeof error;
        if (getsockopt(watched_[k].fd, SOL_SOCKET, SO_ERROR, &error, &size) == 0 && error == 0) {
          if (!talks_to_itself(watched_[k].fd)) return std::move(sockets_[k]);
          error = ECONNREFUSED;
        }
        watched_[k].fd = -1;
      }
    }
    return Descriptor{};
  }

  int error = 0;

 private:
  std::vector<pollfd> watched_;
  std::vector<Descriptor> sockets_;
};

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

Address public_name(Address address) {
  std::array<char, NI_MAXHOST> name{};
  if ((address.host != "0.0.0.0" && address.host != "::") || gethostname(name.data(), name.size() - 1) != 0)
    return address;
  try {
    return Address::parse(Address{name.data(), address.port}.text());
  } catch (const InputError&) {
    return address;
  }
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
      address.port = port_of(each->ai_addr);
      return listener;
    }
    error = errno;
  }
  throw ClusterError{
      fmt::format("cannot listen on {}: {}", address.text(), std::generic_category().message(error))};
}

Descriptor accept_on(const Descriptor& listener, Address& caller) {
  sockaddr_storage origin{};
  socklen_t size = sizeof origin;
  auto* address = reinterpret_cast<sockaddr*>(&origin);
  Descriptor socket{accept4(listener.get(), address, &size, SOCK_NONBLOCK | SOCK_CLOEXEC)};
  if (socket.get() < 0) return socket;
  std::array<char, NI_MAXHOST> host{};
  getnameinfo(address, size, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  caller = {host.data(), port_of(address)};
  return socket;
}

Descriptor connect_to(const std::vector<Address>& addresses, double seconds) {
  const auto deadline = Clock::now() + std::chrono::milliseconds{static_cast<long>(seconds * 1000)};
  std::vector<Candidates> lists;
  std::vector<const addrinfo*> candidates;
  for (const Address& address : addresses) {
    for (const addrinfo* each = lists.emplace_back(resolve(address)).get(); each != nullptr;
         each = each->ai_next)
      candidates.push_back(each);
  }
  // However many there are, the last has half of the time.
  const auto head_start =
      std::min<Clock::duration>(longest_head_start, (deadline - Clock::now()) / (2 * std::ssize(candidates)));
  Race race;
  for (const addrinfo* each : candidates) {
    race.enter(*each);
    Descriptor winner = race.await(each == candidates.back() ? deadline : Clock::now() + head_start);
    if (winner.get() >= 0) return winner;
  }
  throw ClusterError{socket_error(race.error)};
}

std::string socket_error(int error) {
  return std::generic_category().message(error) + (error == EMFILE ? "; raise ulimit -n" : "");
}

}  // namespace gabp::runtime
