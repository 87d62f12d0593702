#pragma once

#include <cstdint>

namespace gabp::nodes {

/// Steele, Lea and Flood's SplitMix. Each number is a hash of its place, so a sequence can begin anywhere,
/// and the vector units can make several at once.
class RandomBits {
 public:
  explicit RandomBits(std::uint64_t state) : state_{state} {}
  RandomBits(std::uint64_t seed, std::uint64_t sequence)
      : state_{mixed(mixed(seed + golden_ratio) ^ mixed(sequence * golden_ratio + 1))} {}

  std::uint64_t next() { return mixed(state_ += golden_ratio); }
  void skip(std::uint64_t count) { state_ += count * golden_ratio; }

 private:
  static constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;

  static std::uint64_t mixed(std::uint64_t bits) {
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }

  std::uint64_t state_;
};

}  // namespace gabp::nodes
