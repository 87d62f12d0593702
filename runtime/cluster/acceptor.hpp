#pragma once

#include <functional>
#include <thread>

#include "runtime/cluster/sockets.hpp"

namespace gabp::runtime {

/// Takes callers from a listening socket on a thread of its own. CAF's acceptor would spin, and say nothing,
/// when the process has no descriptor left.
class Acceptor {
 public:
  using Admit = std::function<void(Descriptor socket, const Address& caller)>;
  using Complain = std::function<void(const std::string&)>;

  Acceptor(Descriptor listener, Admit admit, Complain complain);
  ~Acceptor();

 private:
  void run(const std::stop_token& stop, const Admit& admit, const Complain& complain) const;

  Descriptor listener_;
  std::jthread thread_;
};

}  // namespace gabp::runtime
