#include "runtime/cluster/frames.hpp"

#include <algorithm>
#include <utility>

#include "runtime/cluster/tls.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t header_size = 4;
constexpr std::size_t largest_frame = std::size_t{1} << 30;
// A stranger's first bytes must not make us wait for, or hold, a gigabyte.
constexpr std::size_t largest_greeting = 1024;
constexpr std::size_t longest_text = 400;

}  // namespace

std::string encode_frame(const v1::Frame& frame) {
  std::string bytes(header_size, '\0');
  frame.AppendToString(&bytes);
  const std::size_t size = bytes.size() - header_size;
  nodes::require(size <= largest_frame, "a message is above the limit of 1 GB; use fewer rows an actor");
  for (std::size_t k = 0; k < header_size; ++k) bytes[k] = static_cast<char>(size >> (8 * k));
  return bytes;
}

v1::Frame frame_of(nodes::Message message) {
  v1::Frame frame;
  v1::Envelope& envelope = *frame.mutable_envelope();
  envelope.set_sender(message.from);
  envelope.set_receiver(message.to);
  envelope.set_channel(message.channel);
  envelope.set_body(message.body.data(), message.body.size());
  return frame;
}

nodes::Message message_of(v1::Envelope& envelope) {
  nodes::require(v1::Channel_IsValid(envelope.channel()) && envelope.channel() != v1::CHANNEL_WAKE,
                 "a message's channel is unknown");
  return {envelope.sender(), envelope.receiver(), envelope.channel(),
          nodes::Bytes{std::string_view{envelope.body()}}};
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

std::string printable(std::string_view text) {
  std::string line{text.substr(0, longest_text)};
  std::replace_if(
      line.begin(), line.end(), [](unsigned char letter) { return letter < ' ' || letter > '~'; }, '?');
  return line;
}

}  // namespace gabp::runtime
