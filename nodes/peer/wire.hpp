#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "gabp_peers/v1/peers.pb.h"
#include "nodes/messaging/message.hpp"

namespace gabp {
namespace wire = gabp_peers::v1;
}

namespace gabp::nodes {

using PeerId = std::uint64_t;
using Values = std::vector<double>;

/// The right-hand sides that peers solve for: the user's b, and a random probe.
enum Side { solution_side, probe_side };
inline constexpr std::array both_sides{solution_side, probe_side};
template <class T>
using Sides = std::array<T, both_sides.size()>;

/// Of orders or sums.
template <class Message>
const auto& side_of(const Message& message, Side side) {
  return side == solution_side ? message.solution() : message.probe();
}
template <class Message>
auto& mutable_side_of(Message& message, Side side) {
  return side == solution_side ? *message.mutable_solution() : *message.mutable_probe();
}
inline std::span<const double> half_of(const google::protobuf::RepeatedField<double>& values, Side side) {
  const std::size_t length = values.size() / both_sides.size();
  return span_of(values).subspan(side * length, length);
}

/// Room for the gains of the largest dense boundary.
inline constexpr std::size_t largest_peer_message = std::size_t{160} << 20;
inline constexpr int most_directions = 500;
/// Far beyond any honest count, and far from overflow.
inline constexpr std::uint64_t term_limit = std::uint64_t{1} << 62;

/// Throws `ProtocolError` unless the message is whole, finite and in order. A kind that a later release has
/// added comes back empty.
wire::Message decode_peer_message(std::string_view bytes);

bool all_finite(std::span<const double> values);

struct WaveName {
  std::uint64_t term = 0;
  PeerId root = 0;
  std::uint64_t number = 0;

  static WaveName of(const wire::Wave& wave) { return {wave.term(), wave.root(), wave.number()}; }
  void write(wire::Wave& wave) const;
  auto operator<=>(const WaveName&) const = default;
};

wire::Ranges ranges_of(std::span<const int> rows);
bool contains(const wire::Ranges& ranges, int row);
bool overlap(const wire::Ranges& one, const wire::Ranges& other);

/// The place of each of the ascending `rows` in the ascending `list`, or -1.
std::vector<int> places_in(std::span<const int> list, std::span<const std::uint32_t> rows);

std::vector<std::string> split_addresses(std::string_view list);
/// Sorted, with none twice, and no more than a person would read.
std::string join_addresses(std::vector<std::string> addresses);

}  // namespace gabp::nodes
