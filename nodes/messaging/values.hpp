#pragma once

#include <span>
#include <type_traits>

#include "nodes/messaging/mailbox.hpp"

namespace gabp::nodes {

template <class T>
auto& field_of(v1::Values& message) {
  if constexpr (std::is_same_v<T, double>) {
    return *message.mutable_doubles();
  } else if constexpr (std::is_same_v<T, float>) {
    return *message.mutable_floats();
  } else {
    return *message.mutable_integers();
  }
}

/// Sends `value_at(0)` up to `value_at(count - 1)`, in pieces.
template <class T, class Source>
void send_values(Mailbox& mailbox, int to, std::size_t count, Source value_at) {
  for (std::size_t first = 0; first < count; first += segment_length) {
    const std::size_t length = std::min<std::size_t>(segment_length, count - first);
    auto& message = blank<v1::Values>();
    T* values = extend(field_of<T>(message), length);
    for (std::size_t k = 0; k < length; ++k) values[k] = value_at(first + k);
    mailbox.send(to, v1::CHANNEL_VALUES, message);
  }
}

/// Copies the message's values to the front of `into`, and returns how many there were.
template <class T>
std::size_t unpack_values(std::string_view body, std::span<T> into) {
  auto& message = blank<v1::Values>();
  parse(body, message);
  const auto& values = field_of<T>(message);
  require(!values.empty() && values.size() <= std::ssize(into),
          "a neighbour sent the wrong number of values");
  std::copy(values.begin(), values.end(), into.begin());
  return values.size();
}

template <class T>
Task receive_values(Mailbox& mailbox, int from, std::span<T> into) {
  while (!into.empty()) {
    while (!mailbox.has(from, v1::CHANNEL_VALUES)) co_await mailbox.news();
    into = into.subspan(unpack_values(mailbox.take(from, v1::CHANNEL_VALUES), into));
  }
}

}  // namespace gabp::nodes
