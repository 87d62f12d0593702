#include "runtime/support/page_warmer.hpp"

#include <sys/mman.h>

#include <algorithm>

#include "nodes/support/buffer.hpp"
#include "runtime/support/machine.hpp"
#include "tests/runtime/cluster/fixture.hpp"
#include "tests/support/skipping.hpp"

namespace gabp::testing {
namespace {

bool is_in_memory(std::span<char> page) {
  unsigned char flags = 0;
  return mincore(page.data(), 1, &flags) == 0 && (flags & 1U) != 0;
}

/// Linux takes the advice to fault pages in from 5.14 on, and a sanitized build has no pool.
std::string lack_of_warming() {
  const nodes::Buffer<char> block(std::size_t{1} << 16);
  if (nodes::used_block_bytes() == 0) return "a pool of pages";
  if (runtime::available_memory() < std::uint64_t{2} << 30) return "2 GB of free memory";
  return madvise(nullptr, 0, MADV_POPULATE_WRITE) == 0 ? "" : "MADV_POPULATE_WRITE";
}

TEST_CASE("While a matrix is read, the pages of the next block are faulted in, and no more than its share",
          unless_lacking(lack_of_warming(), "[limits]")) {
  constexpr std::size_t size = std::size_t{32} << 20;
  const nodes::Buffer<char> entries(size, 'e');
  nodes::release_free_blocks();
  const std::size_t used = nodes::used_block_bytes();
  const auto pages = nodes::next_free_pages(4 * used);
  const std::span<const std::span<char>> near{pages.data(), pages.size() / 4};
  REQUIRE(near.size() >= 15);
  REQUIRE(std::ranges::none_of(pages, is_in_memory));
  {
    runtime::PageWarmer warmer;
    warmer.advance();
    CHECK(eventually([&] { return std::ranges::all_of(near, is_in_memory); }));
  }
  CHECK(std::ranges::count_if(pages, is_in_memory) <= std::ssize(pages) / 2);
  CHECK(nodes::used_block_bytes() == used);
  CHECK(std::ranges::count(entries, 'e') == size);
  nodes::Buffer<char> next(size);
  const auto middle = std::ranges::find_if(pages, [&](auto page) { return page.data() >= &next[size / 2]; });
  REQUIRE(middle != pages.end());
  CHECK(is_in_memory(*middle));
}

}  // namespace
}  // namespace gabp::testing
