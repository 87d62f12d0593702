#pragma once

#include "nodes/junction/front.hpp"
#include "nodes/kernels/instruction_set.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// Where an actor does its dense arithmetic: with the host's idle threads, and telling the coordinator how
/// far it is.
class DenseWork {
 public:
  explicit DenseWork(Context& context) : context_{&context} {}

  /// Calls `body(first, end)` on strips that cover the range and that lie within a panel's blocks. The strips
  /// depend on the sizes alone, and so does every rounding error.
  template <class Body>
  void in_strips(int first, int end, double operations, Body body) {
    if (first >= end) return;
    const bool shared = operations >= shared_from;
    int width = Panel::width;
    while (shared && width > narrowest_strip && end - first < least_strips * width) width /= 2;
    const auto strip = [&](int index) {
      const int start = (first / width + index) * width;
      body(std::max(first, start), std::min(end, start + width));
    };
    const int strips = (end - 1) / width - first / width + 1;
    if (shared) {
      // Each thread has its own mode.
      return context_->mailbox.transport().share_work(strips, [&](int index) {
        const FlushToZero flushing;
        strip(index);
      });
    }
    for (int index = 0; index < strips; ++index) strip(index);
  }

  /// y -= a x, for an x of few columns.
  void subtract_product(Dense y, Dense a, blas::Use use, Dense x) {
    const double operations = (memory_operations + 2.0 * x.columns) * a.rows * a.columns;
    if (operations < shared_from) return blas::subtract_product(y, a, use, x, blas::Use::plain);
    in_strips(0, y.rows, operations, [&](int first, int end) {
      const Dense part = use == blas::Use::plain ? a.row_range(first, end) : a.column_range(first, end);
      blas::subtract_product(y.row_range(first, end), part, use, x, blas::Use::plain);
    });
  }

  /// Fills the buffer with zeros for a panel of this shape.
  Panel zeroed(Buffer<double>& values, int rows, int columns, bool triangular) {
    Panel panel{nullptr, rows, columns, triangular};
    values.resize(panel.offset(columns));
    panel.data = values.data();
    // The messages that have been used leave gaps, which the larger ones above them do not fit.
    if (values.size() >= large_panel) release_free_blocks();
    in_strips(0, columns, memory_operations * static_cast<double>(values.size()), [&](int first, int end) {
      std::fill(panel.data + panel.offset(first), panel.data + panel.offset(end), 0.0);
    });
    return panel;
  }

  /// Room that stays valid until the next call.
  double* scratch(std::size_t size) {
    if (size > scratch_.size()) scratch_ = Buffer<double>(size + size / 2);
    return scratch_.data();
  }
  void release_scratch() { scratch_ = Buffer<double>{}; }

  void count(double operations) {
    total_ += operations;
    if (total_ - reported_ < reported_from) return;
    v1::Reply reply;
    reply.set_operations(total_ - std::exchange(reported_, total_));
    context_->reply(reply);
  }
  /// Whether the actor should now let others run, and notice if its job has ended.
  [[nodiscard]] bool pause_due() {
    if (total_ < paused_at_ + operations_between_pauses) return false;
    paused_at_ = total_;
    return true;
  }

  /// What writing or adding to one number in memory costs, in operations of a product.
  static constexpr double memory_operations = 16;

 private:
  // Less than this is done before another thread has woken.
  static constexpr double shared_from = 1.5e6;
  static constexpr std::size_t large_panel = 2 << 20;
  static constexpr int narrowest_strip = 32;
  static constexpr int least_strips = 6;
  static constexpr double reported_from = 2e8;
  static constexpr double operations_between_pauses = 1e8;

  Context* context_;
  Buffer<double> scratch_;
  double total_ = 0;
  double reported_ = 0;
  double paused_at_ = 0;
};

}  // namespace gabp::nodes
