#include "runtime/peer/peer_status.hpp"

#include <fmt/core.h>

#include "runtime/engine/watch.hpp"
#include "runtime/peer/links.hpp"

namespace gabp::runtime {
namespace {

constexpr double answer_seconds = 6;

struct Inquiry final : Listener {
  struct Refusal {
    std::string reason;
    /// Whether anyone was there to give it.
    bool answered;
  };

  void on_accepted(Connection /*connection*/, const std::string& /*origin*/) override {}
  void on_ended(Connection /*connection*/, Ending /*ending*/, const std::string& reason) override {
    answers.push(Refusal{reason, false});
  }
  void on_frame(Connection /*connection*/, v1::Frame& frame) override {
    const v1::Welcome& welcome = frame.welcome();
    if (frame.has_refusal()) answers.push(Refusal{printable(frame.refusal()), true});
    if (frame.has_welcome()) {
      answers.push(WorkerStatus{static_cast<int>(welcome.threads()), static_cast<int>(welcome.jobs()),
                                welcome.free_bytes()});
    }
    if (frame.has_peer_message())
      answers.push(peer_status(nodes::decode_peer_message(frame.peer_message()).state()));
  }

  Inbox<std::variant<Refusal, PeerStatus, WorkerStatus>> answers;
};

}  // namespace

PeerStatus peer_status(const wire::State& state) {
  return {.status = state.status(),
          .cause = state.cause(),
          .neighbours = nodes::split_addresses(state.neighbours()),
          .missing = nodes::split_addresses(state.missing()),
          .rows = static_cast<Index>(state.rows()),
          .relative_residual = state.relative_residual(),
          .iterations = static_cast<std::int64_t>(state.iterations())};
}

std::variant<PeerStatus, WorkerStatus> ask_status(const std::string& address, const Tls& tls, double wait) {
  const Address target = Address::parse(address);
  // One greeting that both kinds understand.
  v1::Hello hello;
  hello.set_version(protocol_version);
  hello.set_peer_version(peer_protocol_version);
  hello.set_status_only(true);
  hello.set_timeout(answer_seconds);
  Inquiry inquiry;
  Engine engine{1, true};
  Network network{engine, load_tls(tls), inquiry};
  const Stopwatch waited;
  network.dial(target, hello);
  while (waited.seconds() < wait + 2 * answer_seconds) {
    auto answer = inquiry.answers.pop();
    if (!answer) continue;
    if (const auto* peer = std::get_if<PeerStatus>(&*answer)) return *peer;
    if (const auto* worker = std::get_if<WorkerStatus>(&*answer)) return *worker;
    const auto& refusal = std::get<Inquiry::Refusal>(*answer);
    if (refusal.answered || waited.seconds() >= wait)
      throw ClusterError{fmt::format("no status from {}: {}", address, refusal.reason)};
    std::this_thread::sleep_for(redial_pause);
    network.dial(target, hello);
  }
  throw ClusterError{fmt::format("no status from {}: it does not answer", address)};
}

}  // namespace gabp::runtime
