#include "runtime/cluster/frames.hpp"

#include <algorithm>
#include <utility>

#include "nodes/support/memory_account.hpp"
#include "runtime/cluster/tls.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t header_size = 4;
constexpr std::size_t largest_frame = 1 << 20;
constexpr std::size_t part_size = largest_frame / 2;
// Protobuf's own limit.
constexpr std::size_t largest_message = INT32_MAX;
// Decoding copies an envelope's body twice. Of anything else, two bytes can make an object of forty.
constexpr std::size_t envelope_growth = 2;
constexpr std::size_t worst_growth = 20;
// A stranger's first bytes must not make us wait for, or hold, much.
constexpr std::size_t largest_greeting = 1024;
constexpr std::size_t longest_text = 400;

void append_frame(const v1::Frame& frame, std::string& bytes) {
  const std::size_t size = frame.ByteSizeLong();
  for (std::size_t k = 0; k < header_size; ++k) bytes += static_cast<char>(size >> (8 * k));
  frame.AppendToString(&bytes);
}

/// Whether the encoding is one field, and that an envelope, a peer's message, or rows, whose numbers have
/// fixed sizes.
bool decodes_compactly(std::string_view bytes) {
  google::protobuf::io::CodedInputStream input{reinterpret_cast<const std::uint8_t*>(bytes.data()),
                                               static_cast<int>(bytes.size())};
  const auto field = static_cast<int>(input.ReadTag() >> 3);
  std::uint32_t length = 0;
  return (field == v1::Frame::kEnvelopeFieldNumber || field == v1::Frame::kRowsFieldNumber ||
          field == v1::Frame::kPeerMessageFieldNumber) &&
         input.ReadVarint32(&length) && input.CurrentPosition() + std::size_t{length} == bytes.size();
}

}  // namespace

std::string encode_frame(const v1::Frame& frame) {
  const std::size_t size = frame.ByteSizeLong();
  nodes::require(size <= largest_message, "a message is above the limit of 2 GB; use fewer rows an actor");
  std::string bytes;
  if (size <= largest_frame) {
    append_frame(frame, bytes);
    return bytes;
  }
  const std::string whole = frame.SerializeAsString();
  v1::Frame part;
  for (std::size_t first = 0; first < size; first += part_size) {
    part.mutable_part()->set_bytes(whole.substr(first, part_size));
    part.mutable_part()->set_last(first + part_size >= size);
    append_frame(part, bytes);
  }
  return bytes;
}

v1::Frame frame_of(nodes::Message message) {
  v1::Frame frame;
  v1::Envelope& envelope = *frame.mutable_envelope();
  envelope.set_sender(message.from);
  envelope.set_receiver(message.to);
  envelope.set_channel(message.channel);
  envelope.set_replaceable(message.replaceable);
  envelope.set_body(message.body.data(), message.body.size());
  return frame;
}

nodes::Message message_of(v1::Envelope& envelope) {
  nodes::require(v1::Channel_IsValid(envelope.channel()) && envelope.channel() != v1::CHANNEL_WAKE,
                 "a message's channel is unknown");
  // Even the shortest body gets a block, so that every unread message is charged.
  nodes::Bytes body;
  body.reserve(std::max(envelope.body().size(), nodes::Bytes::inside + 1));
  body += envelope.body();
  return {envelope.sender(), envelope.receiver(), envelope.channel(), std::move(body),
          envelope.replaceable()};
}

bool FrameReader::next(v1::Frame& frame) {
  const std::string_view rest = std::string_view{buffer_}.substr(consumed_);
  std::size_t size = 0;
  for (std::size_t k = 0; k < std::min(header_size, rest.size()); ++k) {
    size |= std::size_t{static_cast<unsigned char>(rest[k])} << (8 * k);
  }
  nodes::require(greeted_ || !looks_like_tls(rest), tls_mismatch);
  nodes::require(size <= (greeted_ ? largest_frame : largest_greeting),
                 greeted_ ? "a message is too large" : "it does not speak gabp's protocol");
  if (rest.size() < header_size + size) {
    buffer_.erase(0, std::exchange(consumed_, 0));
    return false;
  }
  nodes::require(frame.ParseFromArray(rest.data() + header_size, static_cast<int>(size)) &&
                     frame.kind_case() != v1::Frame::KIND_NOT_SET,
                 "a message cannot be decoded");
  consumed_ += header_size + size;
  nodes::require(greeted_ || frame.has_hello() || frame.has_welcome() || frame.has_refusal(),
                 "it sent no greeting");
  greeted_ = true;
  return true;
}

bool FrameAssembler::complete(v1::Frame& frame) {
  if (!frame.has_part()) return true;
  nodes::require(bytes_.size() + frame.part().bytes().size() <= limit_.value_or(largest_message),
                 "a message is too large");
  bytes_ += frame.part().bytes();
  if (!frame.part().last()) return false;
  const nodes::Bytes whole = std::exchange(bytes_, {});
  nodes::require(!limit_ || decodes_compactly(whole), "a message is too large");
  const nodes::MemoryScope* scope = nodes::MemoryScope::current();
  const std::size_t decoded = whole.size() * (decodes_compactly(whole) ? envelope_growth : worst_growth);
  if (scope != nullptr && scope->account != nullptr &&
      std::cmp_greater(decoded, scope->account->budget().left()))
    throw std::bad_alloc{};
  nodes::parse(whole, frame);
  return true;
}

std::string printable(std::string_view text) {
  std::string line{text.substr(0, longest_text)};
  std::replace_if(
      line.begin(), line.end(), [](unsigned char letter) { return letter < ' ' || letter > '~'; }, '?');
  return line;
}

}  // namespace gabp::runtime
