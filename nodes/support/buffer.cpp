#include "nodes/support/buffer.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cstdint>

namespace gabp::nodes {
namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::size_t cache_line = 64;
constexpr std::size_t aligned_from = 1024;
#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t mapped_from = SIZE_MAX;  // the sanitizer guards only what operator new returns
#else
constexpr std::size_t mapped_from = huge_page / 2;
#endif

// Arrays that all start on a page boundary would compete for the same cache sets.
constexpr std::size_t stagger_step = 17 * cache_line;
constexpr std::size_t stagger_count = 32;

std::size_t mapped_size(std::size_t bytes) {
  return (bytes + stagger_step * stagger_count + huge_page - 1) / huge_page * huge_page;
}

std::size_t past_huge_page(const void* address) {
  return reinterpret_cast<std::uintptr_t>(address) % huge_page;
}

}  // namespace

void prefer_huge_pages([[maybe_unused]] void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  const std::size_t lead = (huge_page - past_huge_page(block)) % huge_page;
  if (bytes >= lead + huge_page) madvise(static_cast<char*>(block) + lead, (bytes - lead) / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

void* allocate_block(std::size_t bytes) {
  if (bytes < aligned_from) return ::operator new(bytes);
  if (bytes < mapped_from) return ::operator new (bytes, std::align_val_t{cache_line});
  const std::size_t size = mapped_size(bytes);
  void* mapping = mmap(nullptr, size + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc{};
  const std::size_t lead = (huge_page - past_huge_page(mapping)) % huge_page;
  char* start = static_cast<char*>(mapping) + lead;
  if (lead > 0) munmap(mapping, lead);
  munmap(start + size, huge_page - lead);
  prefer_huge_pages(start, size);
  static std::atomic<std::size_t> blocks{0};
  return start + blocks++ % stagger_count * stagger_step;
}

void free_block(void* block, std::size_t bytes) noexcept {
  if (bytes < aligned_from) {
    ::operator delete(block);
  } else if (bytes < mapped_from) {
    ::operator delete (block, std::align_val_t{cache_line});
  } else {
    munmap(static_cast<char*>(block) - past_huge_page(block), mapped_size(bytes));
  }
}

}  // namespace gabp::nodes
