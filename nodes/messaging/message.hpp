#pragma once

#include <functional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "gabp/v1/nodes.pb.h"
#include "nodes/support/bytes.hpp"

namespace gabp::nodes {

/// The coordinator's address; node actors count from 0.
inline constexpr int coordinator = -1;

/// Vectors travel in pieces of this many values, which stay in the cache.
inline constexpr int segment_length = 1 << 13;

inline Bytes encode(const google::protobuf::MessageLite& message) {
  Bytes bytes;
  bytes.resize(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(reinterpret_cast<std::uint8_t*>(bytes.data()));
  return bytes;
}

/// One Protobuf-encoded message on its way.
struct Message {
  int from = coordinator;
  int to = coordinator;
  v1::Channel channel = v1::CHANNEL_COMMAND;
  Bytes body;
  /// Whether the next replaceable message between the same two actors says all that this one does.
  bool replaceable = false;

  /// One number for its sender and its receiver.
  [[nodiscard]] std::uint64_t link() const {
    return static_cast<std::uint64_t>(from) << 32 | static_cast<std::uint32_t>(to);
  }
  [[nodiscard]] bool replaces(const Message& older) const {
    return replaceable && older.replaceable && link() == older.link();
  }
};

struct Rows;

/// What a coordinator and its actors in one process hand each other in memory.
struct SharedMemory {
  /// For elimination: a whole right-hand side, and its answer.
  Buffer<double> potentials;
  Buffer<double> means;
  /// Each actor's rows with new values, until it takes them.
  std::vector<std::shared_ptr<Rows>> rows;
};

/// Carries messages, in order between any two actors, to this process or another. It may drop one that has
/// been replaced.
class Transport {
 public:
  virtual ~Transport() = default;
  virtual void send(Message message) = 0;
  /// Runs `body(0)` up to `body(count - 1)`, with the help of any idle threads on this host. It throws once
  /// the job has ended, so that long arithmetic does not outlast it.
  virtual void share_work(int count, const std::function<void(int)>& body) {
    for (int index = 0; index < count; ++index) body(index);
  }
  /// Null unless the coordinator is in this process.
  virtual SharedMemory* shared_memory() { return nullptr; }
};

/// A message does not fit the protocol or the receiver's rows. It ends the job, not the process.
class ProtocolError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The fault lies in the user's data, and not in a message.
class BadInput : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

inline void require(bool holds, const char* fault) {
  if (!holds) throw ProtocolError{fault};
}

inline void parse(std::string_view body, google::protobuf::MessageLite& message) {
  require(message.ParseFromArray(body.data(), static_cast<int>(body.size())), "a message cannot be decoded");
}

/// This thread's empty message of a type. Reuse saves allocations; do not hold it across a wait.
template <class Body>
Body& blank() {
  thread_local Body message;
  message.Clear();
  return message;
}

/// Valid until this thread next decodes a message of the same type.
template <class Body>
const Body& decode(std::string_view body) {
  thread_local Body message;
  parse(body, message);
  return message;
}

/// Makes room for `count` more numbers in a repeated field, and returns the first.
template <class T>
T* extend(google::protobuf::RepeatedField<T>& field, std::size_t count) {
  field.Reserve(field.size() + static_cast<int>(count));
  return count == 0 ? nullptr : field.AddNAlreadyReserved(static_cast<int>(count));
}

template <class T>
std::span<const T> span_of(const google::protobuf::RepeatedField<T>& field) {
  return {field.data(), static_cast<std::size_t>(field.size())};
}

template <class T>
void append(google::protobuf::RepeatedField<T>& field, std::span<const T> values) {
  std::copy(values.begin(), values.end(), extend(field, values.size()));
}

}  // namespace gabp::nodes
