#pragma once

#include <string>
#include <utility>
#include <vector>

namespace gabp::runtime {

struct Address {
  std::string host;
  int port = 0;

  /// Reads HOST:PORT, with an IPv6 host in brackets. Throws `InputError`.
  static Address parse(const std::string& text);
  [[nodiscard]] std::string text() const;
};

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_{number} {}
  Descriptor(Descriptor&& other) noexcept : number_{other.release()} {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return number_; }
  int release() { return std::exchange(number_, -1); }

 private:
  int number_;
};

/// Whether every address that the host's name stands for is a loopback one.
bool is_loopback(const Address& address);

/// As other hosts may know it: with this host's name in place of a wildcard.
Address public_name(Address address);

/// Binds and listens, and sets the port really bound. Throws `ClusterError`.
Descriptor listen_on(Address& address);

/// Takes the next caller and tells its address. If there is none, the descriptor is -1 and `errno` says why.
Descriptor accept_on(const Descriptor& listener, Address& caller);

/// Tries all that the names stand for, each a moment after the last, and takes the first to answer. Unlike
/// CAF's own connect, it gives up in time. Throws `ClusterError`.
Descriptor connect_to(const std::vector<Address>& addresses, double seconds);

/// The system's words for an error, and for a lack of descriptors the remedy.
std::string socket_error(int error);

}  // namespace gabp::runtime
