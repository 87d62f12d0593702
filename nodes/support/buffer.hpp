#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace gabp::nodes {

/// Large blocks come from a pool of huge pages and are used again: in a virtual machine, faulting in fresh
/// small pages can cost more than the whole solve.
void* allocate_block(std::size_t bytes);
void free_block(void* block, std::size_t bytes) noexcept;
/// Returns about so many bytes of the pool's free pages to the system. When nearly all are free, it
/// returns all but 128 MB by itself.
void release_free_blocks(std::size_t bytes = SIZE_MAX);
/// Address space that is mapped, but free for further blocks.
std::size_t free_block_bytes();
std::size_t used_block_bytes();
/// About so many bytes of the free huge pages, in the order in which further blocks will take them.
std::vector<std::span<char>> next_free_pages(std::size_t bytes);
/// That of `RLIMIT_AS` or `RLIMIT_DATA`, in bytes.
std::optional<std::uint64_t> process_limit(int resource);
/// The lesser of those, which `ulimit -v` and `ulimit -d` set. Both count pages that are never touched.
std::optional<std::uint64_t> address_space_limit();
/// For memory from elsewhere that has not been touched yet.
void prefer_huge_pages(void* block, std::size_t bytes);
/// Maps its pages in one call, where the system can.
void fault_in(void* block, std::size_t bytes);
/// Makes it all zeros, which take no memory until they are written.
void clear_lazily(void* block, std::size_t bytes);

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

/// As fast as the memory allows, where a buffer's own copy goes number by number.
template <class T>
Buffer<T> copy_of(std::span<const T> values) {
  Buffer<T> copy(values.size());
  std::copy(values.begin(), values.end(), copy.begin());
  return copy;
}

}  // namespace gabp::nodes
