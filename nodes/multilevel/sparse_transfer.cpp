#include "nodes/multilevel/sparse_transfer.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::nodes {
namespace {

/// Calls `body` with the number of modes, as a constant if it is a common one, so that the loops over it
/// unroll.
template <class Body>
void with_modes(int modes, Body body) {
  if (modes == 1) return body(std::integral_constant<int, 1>{});
  if (modes == 3) return body(std::integral_constant<int, 3>{});
  if (modes == 6) return body(std::integral_constant<int, 6>{});
  body(modes);
}

/// P by columns, which are long enough for their loops' ends to cost little.
template <class Real>
class SparseTransfer final : public Transfer<Real> {
 public:
  SparseTransfer(Mailbox& mailbox, const PointRows& p, int own, int columns,
                 std::vector<SharedAggregates> shared, const Slots& fine, const Slots& coarse)
      : mailbox_{&mailbox},
        width_{static_cast<std::size_t>(p.modes)},
        offsets_(columns + 2, 0),
        fine_slots_(p.offsets.back() * p.size),
        values_(p.offsets.back() * p.width),
        shared_{std::move(shared)},
        coarse_slots_(own * width_),
        work_(columns * width_) {
    for (int row = 0; row < std::ssize(coarse_slots_); ++row) coarse_slots_[row] = coarse.of(row);
    for (std::size_t k = 0; k < p.offsets.back(); ++k) offsets_[p.columns[k] + 2] += p.size;
    std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
    for (int point = 0; point < p.count(); ++point) {
      const double* entry = p.values_of(point);
      for (const int column : p.columns_of(point)) {
        std::size_t& next = offsets_[column + 1];
        for (std::size_t k = 0; k < p.width; ++k) values_[next * width_ + k] = static_cast<Real>(*entry++);
        for (int i = 0; i < p.size; ++i) fine_slots_[next++] = fine.of(point * p.size + i);
      }
    }
    offsets_.pop_back();
  }

  Task restrict(const Real* fine, Real* coarse) const override {
    over_columns([fine](Real* sum, std::span<const int> slots, const Real* values, auto width) {
      // Two sums, as one would wait for each addition.
      std::array<Real, most_modes> even{};
      std::array<Real, most_modes> odd{};
      std::size_t k = 0;
      for (; k + 1 < slots.size(); k += 2) {
        for (int j = 0; j < width; ++j) even[j] += values[k * width + j] * fine[slots[k]];
        for (int j = 0; j < width; ++j) odd[j] += values[(k + 1) * width + j] * fine[slots[k + 1]];
      }
      for (int j = 0; j < width; ++j)
        sum[j] = even[j] + odd[j] + (k < slots.size() ? values[k * width + j] * fine[slots[k]] : 0);
    });
    co_await share(&SharedAggregates::borrowed, &SharedAggregates::lent);
    for (std::size_t row = 0; row < coarse_slots_.size(); ++row) coarse[coarse_slots_[row]] += work_[row];
  }

  Task prolong(Real* coarse, Real* fine) const override {
    std::fill(work_.begin(), work_.end(), 0);
    for (std::size_t row = 0; row < coarse_slots_.size(); ++row) work_[row] = coarse[coarse_slots_[row]];
    co_await share(&SharedAggregates::lent, &SharedAggregates::borrowed);
    over_columns([fine](const Real* __restrict mean, std::span<const int> slots,
                        const Real* __restrict values, auto width) {
      for (const int slot : slots) {
        Real sum = fine[slot];
        for (int j = 0; j < width; ++j) sum += *values++ * mean[j];
        fine[slot] = sum;
      }
    });
  }

 private:
  using List = Buffer<int> SharedAggregates::*;

  template <class Kernel>
  void over_columns(Kernel kernel) const {
    with_modes(static_cast<int>(width_), [&](auto width) {
      vectorized([&] {
        for (std::size_t column = 0; column + 1 < offsets_.size(); ++column) {
          const std::size_t first = offsets_[column];
          kernel(&work_[column * width], {fine_slots_.data() + first, offsets_[column + 1] - first},
                 values_.data() + first * width, width);
        }
      });
    });
  }

  /// Sends each neighbour the values of one list, and adds what it sends to those of the other.
  Task share(List sent, List received) const {
    const auto place = [this](const Buffer<int>& list, std::size_t k) {
      return list[k / width_] * width_ + k % width_;
    };
    for (const SharedAggregates& each : shared_) {
      send_values<Real>(*mailbox_, each.actor, (each.*sent).size() * width_,
                        [&](std::size_t k) { return work_[place(each.*sent, k)]; });
    }
    for (const SharedAggregates& each : shared_) {
      Buffer<Real> values((each.*received).size() * width_);
      co_await receive_values(*mailbox_, each.actor, std::span{values});
      for (std::size_t k = 0; k < values.size(); ++k) work_[place(each.*received, k)] += values[k];
    }
  }

  Mailbox* mailbox_;
  std::size_t width_;
  Buffer<std::size_t> offsets_;
  Buffer<int> fine_slots_;
  Buffer<Real> values_;
  std::vector<SharedAggregates> shared_;
  Buffer<int> coarse_slots_;
  /// A coarse vector by P's columns.
  mutable Buffer<Real> work_;
};

}  // namespace

template <class Real>
std::unique_ptr<Transfer<Real>> sparse_transfer(Mailbox& mailbox, const PointRows& p, int own, int columns,
                                                std::vector<SharedAggregates> shared, const Slots& fine,
                                                const Slots& coarse) {
  return std::make_unique<SparseTransfer<Real>>(mailbox, p, own, columns, std::move(shared), fine, coarse);
}

template std::unique_ptr<Transfer<float>> sparse_transfer(Mailbox&, const PointRows&, int, int,
                                                          std::vector<SharedAggregates>, const Slots&,
                                                          const Slots&);
template std::unique_ptr<Transfer<double>> sparse_transfer(Mailbox&, const PointRows&, int, int,
                                                           std::vector<SharedAggregates>, const Slots&,
                                                           const Slots&);

}  // namespace gabp::nodes
