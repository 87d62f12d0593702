#pragma once

#include <cstddef>
#include <new>
#include <utility>
#include <vector>

namespace gabp::nodes {

/// Large blocks come from huge pages: faulting in small ones would cost as much as set-up itself.
void* allocate_block(std::size_t bytes);
void free_block(void* block, std::size_t bytes) noexcept;
/// For memory from elsewhere that has not been touched yet.
void prefer_huge_pages(void* block, std::size_t bytes);

template <class T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <class U>
  explicit BufferAllocator(const BufferAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_block(count * sizeof(T))); }
  void deallocate(T* block, std::size_t count) noexcept { free_block(block, count * sizeof(T)); }

  template <class U, class... Arguments>
  void construct(U* place, Arguments&&... arguments) {
    if constexpr (sizeof...(Arguments) == 0) {
      new (place) U;
    } else {
      new (place) U(std::forward<Arguments>(arguments)...);
    }
  }

  bool operator==(const BufferAllocator&) const = default;
};

/// A vector for large arrays. Unlike std::vector, `Buffer<T>(n)` and `resize(n)` leave numbers unset.
template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

}  // namespace gabp::nodes
