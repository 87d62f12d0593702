#include "nodes/support/buffer.hpp"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdint>
#include <map>
#include <mutex>
#include <set>

#include "nodes/support/memory_account.hpp"

namespace gabp::nodes {
namespace {

constexpr std::size_t small_page = 4096;
constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr std::size_t least_region = 128 * huge_page;
constexpr std::size_t cache_line = 64;
#ifdef GABP_SANITIZE
constexpr std::size_t pooled_from = SIZE_MAX;  // the sanitizer watches only what operator new returns
#else
constexpr std::size_t pooled_from = 4096;
#endif

std::size_t round_up(std::size_t size, std::size_t unit) {
  return (size + unit - 1) / unit * unit;
}

// Each block follows a pointer to its account, in a header that keeps its alignment.
constexpr std::size_t small_header = alignof(std::max_align_t);

MemoryAccount*& account_of(void* block) {
  return static_cast<MemoryAccount**>(block)[-1];
}

std::size_t pooled_size(std::size_t bytes) {
  return round_up(bytes, cache_line) + cache_line;
}

/// A block is often a message, which takes a place in a mailbox besides.
std::int64_t charge_for(std::size_t bytes) {
  return static_cast<std::int64_t>(bytes + 2 * cache_line);
}

/// The whole huge pages inside a block.
std::pair<char*, std::size_t> huge_pages_in(void* block, std::size_t bytes) {
  const auto address = reinterpret_cast<std::uintptr_t>(block);
  const std::size_t lead = std::min(round_up(address, huge_page) - address, bytes);
  return {static_cast<char*>(block) + lead, (bytes - lead) / huge_page * huge_page};
}

/// Address space in huge pages, handed out by best fit, so that freed blocks go before untouched pages.
class Pool {
 public:
  void* allocate(std::size_t size) {
    const std::lock_guard lock{mutex_};
    const auto best = by_size_.lower_bound({size, nullptr});
    char* block = best == by_size_.end() ? map_region(size) : best->second;
    const std::size_t room = remove_gap(block);
    if (room > size) add_gap(block + size, room - size);
    used_ += size;
    return block;
  }

  void free(char* block, std::size_t size) {
    const std::lock_guard lock{mutex_};
    add_gap(block, size);
    used_ -= size;
    peak_ = std::max(peak_, used_ + size);
    if (peak_ > kept_when_idle && used_ < peak_ / 16) release_locked(SIZE_MAX, kept_when_idle);
  }

  void release(std::size_t bytes) {
    const std::lock_guard lock{mutex_};
    release_locked(bytes);
  }

  std::size_t free_bytes() {
    const std::lock_guard lock{mutex_};
    return free_bytes_locked();
  }

  std::size_t used_bytes() {
    const std::lock_guard lock{mutex_};
    return used_;
  }

  std::vector<std::span<char>> next_pages(std::size_t bytes) {
    const std::lock_guard lock{mutex_};
    if (const std::size_t free = free_bytes_locked(); free < bytes) map_region(bytes - free);
    std::vector<std::span<char>> pages;
    for (const auto& [size, block] : by_size_) {
      const auto [first, length] = huge_pages_in(block, size);
      for (std::size_t k = 0; k < length && pages.size() < bytes / huge_page; k += huge_page)
        pages.emplace_back(first + k, huge_page);
    }
    return pages;
  }

  void lock() { mutex_.lock(); }
  void unlock() { mutex_.unlock(); }

 private:
  using Gaps = std::map<char*, std::size_t>;
  static constexpr std::size_t kept_when_idle = 64 * huge_page;

  [[nodiscard]] std::size_t free_bytes_locked() const {
    std::size_t bytes = 0;
    for (const auto& [block, size] : gaps_) bytes += size;
    return bytes;
  }

  std::size_t remove_gap(char* block) {
    const std::size_t size = gaps_.extract(block).mapped();
    by_size_.erase({size, block});
    return size;
  }

  /// Joins the gap with those beside it, and returns where the whole begins.
  char* add_gap(char* block, std::size_t size) {
    if (gaps_.contains(block + size)) size += remove_gap(block + size);
    const auto next = gaps_.lower_bound(block);
    if (next != gaps_.begin() && std::prev(next)->first + std::prev(next)->second == block) {
      block = std::prev(next)->first;
      size += remove_gap(block);
    }
    gaps_.emplace(block, size);
    by_size_.emplace(size, block);
    return block;
  }

  char* map_region(std::size_t size) {
    // Where address space is limited, what is reserved here is lost to all other uses.
    const bool limited = address_space_limit().has_value();
    if (limited) release_locked(SIZE_MAX);
    for (const std::size_t wanted : {limited ? size : std::max(size, least_region), size}) {
      const std::size_t length = round_up(wanted, huge_page);
      void* mapping =
          mmap(nullptr, length + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (mapping == MAP_FAILED) continue;
      char* start = huge_pages_in(mapping, length + huge_page).first;
      const auto lead = static_cast<std::size_t>(start - static_cast<char*>(mapping));
      if (lead > 0) munmap(mapping, lead);
      munmap(start + length, huge_page - lead);
      prefer_huge_pages(start, length);
      return add_gap(start, length);
    }
    throw std::bad_alloc{};
  }

  /// Smaller gaps go first: the largest is often address space that was never touched. What is `kept` are
  /// their starts, which the next blocks will take.
  void release_locked(std::size_t wanted, std::size_t kept = 0) {
    for (const auto& [size, block] : std::set{by_size_}) {
      const std::size_t spared = std::min(size, kept);
      kept -= spared;
      const auto [pages, room] = huge_pages_in(block + spared, size - spared);
      const std::size_t length = std::min(room, wanted / huge_page * huge_page);
      if (length == 0 || munmap(pages, length) != 0) continue;
      wanted -= length;
      remove_gap(block);
      if (pages > block) add_gap(block, pages - block);
      if (pages + length < block + size) add_gap(pages + length, block + size - pages - length);
    }
    peak_ = used_;
  }

  std::mutex mutex_;
  Gaps gaps_;
  std::set<std::pair<std::size_t, char*>> by_size_;
  std::size_t used_ = 0;
  std::size_t peak_ = 0;
};

Pool& pool() {
  // Never destroyed: buffers in static objects are freed after it would be.
  static auto* const instance = [] {
    // A forked child goes on with the same pool, which no other thread may be changing at that moment.
    const auto unlock = [] { pool().unlock(); };
    pthread_atfork([] { pool().lock(); }, unlock, unlock);
    return new Pool;
  }();
  return *instance;
}

}  // namespace

void prefer_huge_pages([[maybe_unused]] void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  const auto [pages, length] = huge_pages_in(block, bytes);
  if (length > 0) madvise(pages, length, MADV_HUGEPAGE);
#endif
}

void fault_in([[maybe_unused]] void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_POPULATE_WRITE
  const std::size_t lead = reinterpret_cast<std::uintptr_t>(block) % small_page;
  if (bytes > small_page) madvise(static_cast<char*>(block) - lead, bytes + lead, MADV_POPULATE_WRITE);
#endif
}

void clear_lazily(void* block, std::size_t bytes) {
  char* const start = static_cast<char*>(block);
  const auto [pages, length] = huge_pages_in(block, bytes);
  if (length == 0 || madvise(pages, length, MADV_DONTNEED) != 0) std::fill_n(pages, length, 0);
  std::fill(start, pages, 0);
  std::fill(pages + length, start + bytes, 0);
}

void* allocate_block(std::size_t bytes) {
  const MemoryScope* scope = MemoryScope::current();
  MemoryAccount* account = scope == nullptr ? nullptr : scope->account;
  if (account != nullptr && scope->excess == MemoryScope::Excess::refuse && bytes >= small_page &&
      std::cmp_greater(bytes, account->budget().left()))
    throw std::bad_alloc{};
  char* block = bytes < pooled_from ? static_cast<char*>(::operator new(bytes + small_header)) + small_header
                                    : static_cast<char*>(pool().allocate(pooled_size(bytes))) + cache_line;
  account_of(block) = account;
  if (account != nullptr) account->charge(charge_for(bytes));
  return block;
}

void free_block(void* block, std::size_t bytes) noexcept {
  if (MemoryAccount* account = account_of(block)) account->charge(-charge_for(bytes));
  if (bytes < pooled_from) return ::operator delete(static_cast<char*>(block) - small_header);
  pool().free(static_cast<char*>(block) - cache_line, pooled_size(bytes));
}

std::size_t free_block_bytes() {
  return pool().free_bytes();
}

std::size_t used_block_bytes() {
  return pool().used_bytes();
}

std::vector<std::span<char>> next_free_pages(std::size_t bytes) {
  return pool().next_pages(bytes);
}

std::optional<std::uint64_t> process_limit(int resource) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return std::nullopt;
  return limit.rlim_cur;
}

std::optional<std::uint64_t> address_space_limit() {
  const auto all = process_limit(RLIMIT_AS);
  const auto writable = process_limit(RLIMIT_DATA);
  return all && writable ? std::min(all, writable) : all ? all : writable;
}

void release_free_blocks(std::size_t bytes) {
  pool().release(bytes);
}

}  // namespace gabp::nodes
