#pragma once

#include <string>
#include <utility>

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

/// Binds and listens, and sets the port really bound. Throws `ClusterError`.
Descriptor listen_on(Address& address);

/// Unlike CAF's own connect, this gives up in time on a host that does not answer. Throws `ClusterError`.
Descriptor connect_to(const Address& address, double seconds);

}  // namespace gabp::runtime
