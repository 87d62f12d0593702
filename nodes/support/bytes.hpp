#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <new>
#include <string_view>
#include <utility>

#include "nodes/support/buffer.hpp"

namespace gabp::nodes {

/// Encoded bytes, up to 4 GB. One variable's belief and mean fit inside, as they do not in a std::string.
/// Vectors travel in bursts of megabytes, so longer ones come from the pool.
class Bytes {
 public:
  static constexpr std::size_t inside = 35;

  Bytes() = default;
  explicit Bytes(std::string_view text) { *this += text; }
  Bytes(const Bytes& other) : Bytes{std::string_view{other}} {}
  Bytes(Bytes&& other) noexcept : held_{other.held_} { other.forget(); }
  Bytes& operator=(const Bytes& other) { return *this = Bytes{other}; }
  Bytes& operator=(Bytes&& other) noexcept {
    if (this == &other) return *this;
    free();
    held_ = other.held_;
    other.forget();
    return *this;
  }
  ~Bytes() { free(); }

  [[nodiscard]] char* data() { return held_.outside ? block().data : held_.store.data(); }
  [[nodiscard]] const char* data() const { return held_.outside ? block().data : held_.store.data(); }
  [[nodiscard]] std::size_t size() const { return held_.size; }
  [[nodiscard]] bool empty() const { return held_.size == 0; }
  operator std::string_view() const { return {data(), held_.size}; }

  void reserve(std::size_t wanted) {
    if (wanted <= capacity()) return;
    if (wanted > UINT32_MAX) throw std::bad_alloc{};
    const std::size_t grown = std::clamp<std::size_t>(2 * std::size_t{held_.size}, wanted, UINT32_MAX);
    const Block larger{static_cast<char*>(allocate_block(grown)), grown};
    std::memcpy(larger.data, data(), held_.size);
    free();
    held_.outside = true;
    std::memcpy(held_.store.data(), &larger, sizeof larger);
  }
  /// Leaves new bytes unset.
  void resize(std::size_t size) {
    reserve(size);
    held_.size = static_cast<std::uint32_t>(size);
  }
  /// The text must lie elsewhere.
  Bytes& operator+=(std::string_view text) {
    const std::size_t first = held_.size;
    resize(first + text.size());
    std::ranges::copy(text, data() + first);
    return *this;
  }

 private:
  struct Block {
    char* data;
    std::size_t capacity;
  };

  [[nodiscard]] Block block() const {
    Block found{};
    std::memcpy(&found, held_.store.data(), sizeof found);
    return found;
  }
  [[nodiscard]] std::size_t capacity() const { return held_.outside ? block().capacity : inside; }

  void free() {
    if (held_.outside) free_block(block().data, block().capacity);
  }
  void forget() {
    held_.outside = false;
    held_.size = 0;
  }

  /// In one piece, which a few wide instructions move.
  struct Held {
    /// The bytes themselves, or their block.
    std::array<char, inside> store;
    bool outside;
    std::uint32_t size;
  } held_{};
};

}  // namespace gabp::nodes
