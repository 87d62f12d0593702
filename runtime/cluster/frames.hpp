#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "gabp/v1/cluster.pb.h"
#include "nodes/messaging/message.hpp"

namespace gabp::runtime {

/// Raised by any change that an earlier process would misread. A worker refuses every other version.
inline constexpr std::uint32_t protocol_version = 9;
inline constexpr double shortest_timeout = 1;
inline constexpr double longest_timeout = 86400;

/// A large one is cut into parts.
std::string encode_frame(const v1::Frame& frame);
v1::Frame frame_of(nodes::Message message);
nodes::Message message_of(v1::Envelope& envelope);

/// Cuts a stream of bytes into frames. Throws `ProtocolError` for anything else.
class FrameReader {
 public:
  /// Where received bytes are appended.
  std::string& buffer() { return buffer_; }
  /// Reads the next frame if it is whole.
  bool next(v1::Frame& frame);

 private:
  std::string buffer_;
  std::size_t consumed_ = 0;
  bool greeted_ = false;
};

/// Joins parts. Unlike the reader's buffer, they are held in the memory account that is in scope.
class FrameAssembler {
 public:
  FrameAssembler() = default;
  /// Where no account is kept: it takes no more than so many bytes, and only what decodes compactly.
  explicit FrameAssembler(std::size_t limit) : limit_{limit} {}

  /// Replaces a last part by the whole frame, and returns false for any other part. Throws `ProtocolError`,
  /// and `std::bad_alloc` if the account has no room to decode it.
  bool complete(v1::Frame& frame);

 private:
  std::optional<std::size_t> limit_;
  nodes::Bytes bytes_;
};

/// Text from a peer, made safe for one line of a log or a terminal.
std::string printable(std::string_view text);

}  // namespace gabp::runtime
