// What neighbours may send a peer: each message follows a byte for its sender, and one for its length.
#include "runtime/peer/participant.hpp"
#include "tests/fuzz/input.hpp"

namespace gabp::fuzz {
namespace {

/// Whatever a peer has heard, it must not pass on anything that would cost it another link.
struct CheckedOutbox final : runtime::Outbox {
  void send(nodes::PeerId /*neighbour*/, const wire::Message& message) override {
    if (message.round().wave().term() < nodes::term_limit)
      nodes::decode_peer_message(message.SerializeAsString());
  }
  void refuse(nodes::PeerId neighbour, const std::string& /*reason*/) override { refused.insert(neighbour); }

  std::set<nodes::PeerId> refused;
};

/// Rows 1 to 3 of a chain of five.
runtime::OwnRows middle_rows() {
  std::vector<Triplet> entries;
  for (Index row = 1; row <= 3; ++row)
    entries.insert(entries.end(), {{row, row - 1, -1}, {row, row, 3}, {row, row + 1, -1}});
  return runtime::OwnRows::of(Matrix::from_triplets(5, 5, entries), std::vector{1.0, 2.0, 3.0});
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  const google::protobuf::LogSilencer quiet;
  std::string_view input{reinterpret_cast<const char*>(bytes), size};
  CheckedOutbox outbox;
  runtime::Participant peer{middle_rows(),
                            {.id = 9, .address = "self:1", .follow = size % 2 == 0, .limits = {.threads = 1}},
                            outbox};
  for (double now = 0; input.size() >= 2; ++now) {
    const nodes::PeerId sender = 1 + (input[0] & 1);
    const std::string_view body = input.substr(2, static_cast<std::uint8_t>(input[1]));
    const bool pauses = (input[0] & 2) == 0;
    input.remove_prefix(2 + body.size());
    peer.join(sender, "other:1", "", now);
    try {
      peer.receive(sender, nodes::decode_peer_message(body));
    } catch (const nodes::ProtocolError&) {
      outbox.refused.insert(sender);
    }
    for (const nodes::PeerId id : std::exchange(outbox.refused, {})) peer.lose(id, "it was refused", now);
    if (!pauses) continue;
    for (int turn = 0; turn < 3 && peer.advance(now) <= now;) ++turn;
    require(nodes::all_finite(peer.means()));
  }
  return 0;
}

}  // namespace gabp::fuzz
