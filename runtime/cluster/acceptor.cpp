#include "runtime/cluster/acceptor.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <optional>

namespace gabp::runtime {
namespace {

constexpr std::chrono::milliseconds pause_when_exhausted{100};
constexpr std::chrono::seconds between_complaints{10};

}  // namespace

Acceptor::Acceptor(Descriptor listener, Admit admit, Complain complain)
    : listener_{std::move(listener)},
      thread_{[this, admit = std::move(admit), complain = std::move(complain)](const std::stop_token& stop) {
        run(stop, admit, complain);
      }} {}

Acceptor::~Acceptor() {
  thread_.request_stop();
  shutdown(listener_.get(), SHUT_RDWR);
}

void Acceptor::run(const std::stop_token& stop, const Admit& admit, const Complain& complain) const {
  std::optional<std::chrono::steady_clock::time_point> complained;
  for (pollfd wanted{listener_.get(), POLLIN, 0}; !stop.stop_requested();) {
    if (poll(&wanted, 1, -1) <= 0) continue;
    Address caller;
    Descriptor socket = accept_on(listener_, caller);
    const int error = errno;
    if (socket.get() >= 0) {
      admit(std::move(socket), caller);
    } else if (error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM) {
      const auto now = std::chrono::steady_clock::now();
      if (!complained || now - *complained > between_complaints) {
        complain("callers have to wait: " + socket_error(error));
        complained = now;
      }
      std::this_thread::sleep_for(pause_when_exhausted);
    }
  }
}

}  // namespace gabp::runtime
