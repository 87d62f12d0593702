#include "runtime/support/page_warmer.hpp"

#include <algorithm>
#include <exception>

#include "nodes/support/buffer.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// A reader holds 16 bytes for each entry, and the leanest solve about 40 at its peak.
constexpr double lead_per_used = 1.5;
// A smaller step is not worth a thread's waking.
constexpr std::size_t least_step = std::size_t{4} << 20;
// Warmed pages no longer count as available, so more could get a matrix or a factor refused that would fit.
constexpr std::size_t available_per_lead = 16;

}  // namespace

void PageWarmer::advance() {
  const std::size_t used = nodes::used_block_bytes();
  if (used < used_ + std::max(least_step, used_ / 32)) return;
  used_ = used;
  const auto lead = static_cast<std::size_t>(lead_per_used * static_cast<double>(used));
  if (nodes::address_space_limit() || available_per_lead * lead > available_memory()) return;
  try {
    auto pages = nodes::next_free_pages(lead);
    std::ranges::reverse(pages);
    if (!thread_.joinable()) thread_ = std::jthread{[this](const std::stop_token& stop) { warm(stop); }};
    const std::lock_guard lock{mutex_};
    pages_ = std::move(pages);
    wanted_.notify_one();
  } catch (const std::exception&) {
    // With no thread or address space to spare, the solver faults its pages in itself.
    return;
  }
}

// One page at a time, since the reader cannot map memory during a call.
void PageWarmer::warm(const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  while (wanted_.wait(lock, stop, [this] { return !pages_.empty(); }) && !stop.stop_requested()) {
    const std::span<char> page = pages_.back();
    pages_.pop_back();
    lock.unlock();
    nodes::fault_in(page.data(), page.size());
    lock.lock();
  }
}

}  // namespace gabp::runtime
