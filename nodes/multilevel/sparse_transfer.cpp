#include "nodes/multilevel/sparse_transfer.hpp"

#include <algorithm>
#include <array>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::nodes {
namespace {

template <class Real>
class SparseTransfer final : public Transfer<Real> {
 public:
  SparseTransfer(Mailbox& mailbox, const BlockRows& p, int own, int columns,
                 std::vector<SharedAggregates> shared, const SellPattern& fine, const Slots& coarse)
      : mailbox_{&mailbox},
        width_{p.width},
        fine_slots_{fine.slot_of_row},
        offsets_(p.offsets.data(), &p.offsets[fine_slots_.size()] + 1),
        columns_(p.columns.data(), p.columns.data() + offsets_.back()),
        values_(p.values.data(), p.values.data() + width_ * offsets_.back()),
        shared_{std::move(shared)},
        coarse_slots_(own * width_),
        work_(columns * width_) {
    for (int row = 0; row < std::ssize(coarse_slots_); ++row) coarse_slots_[row] = coarse.of(row);
  }

  Task restrict(const Real* fine, Real* coarse) const override {
    std::fill(work_.begin(), work_.end(), 0);
    over_rows([&](int slot, std::size_t first, std::size_t end, auto width) {
      for (std::size_t k = first; k < end; ++k) {
        Real* __restrict sums = &work_[std::size_t{1} * columns_[k] * width];
        const Real* __restrict values = &values_[k * width];
        for (int j = 0; j < width; ++j) sums[j] += values[j] * fine[slot];
      }
    });
    co_await share(&SharedAggregates::borrowed, &SharedAggregates::lent);
    for (std::size_t row = 0; row < coarse_slots_.size(); ++row) coarse[coarse_slots_[row]] += work_[row];
  }

  Task prolong(Real* coarse, Real* fine) const override {
    std::fill(work_.begin(), work_.end(), 0);
    for (std::size_t row = 0; row < coarse_slots_.size(); ++row) work_[row] = coarse[coarse_slots_[row]];
    co_await share(&SharedAggregates::lent, &SharedAggregates::borrowed);
    over_rows([&](int slot, std::size_t first, std::size_t end, auto width) {
      std::array<Real, most_modes> sums{};
      for (std::size_t k = first; k < end; ++k) {
        for (int j = 0; j < width; ++j)
          sums[j] += values_[k * width + j] * work_[std::size_t{1} * columns_[k] * width + j];
      }
      for (int j = 1; j < width; ++j) sums[0] += sums[j];
      fine[slot] += sums[0];
    });
  }

 private:
  using List = Buffer<int> SharedAggregates::*;

  template <class Kernel>
  void over_rows(Kernel kernel) const {
    with_width(static_cast<int>(width_), [&](auto width) {
      vectorized([&] {
        for (std::size_t row = 0; row < fine_slots_.size(); ++row)
          kernel(fine_slots_[row], offsets_[row], offsets_[row + 1], width);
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
  std::span<const int> fine_slots_;
  Buffer<std::size_t> offsets_;
  Buffer<int> columns_;
  Buffer<Real> values_;
  std::vector<SharedAggregates> shared_;
  Buffer<int> coarse_slots_;
  /// A coarse vector by P's columns.
  mutable Buffer<Real> work_;
};

}  // namespace

template <class Real>
std::unique_ptr<Transfer<Real>> sparse_transfer(Mailbox& mailbox, const BlockRows& p, int own, int columns,
                                                std::vector<SharedAggregates> shared, const SellPattern& fine,
                                                const Slots& coarse) {
  return std::make_unique<SparseTransfer<Real>>(mailbox, p, own, columns, std::move(shared), fine, coarse);
}

template std::unique_ptr<Transfer<float>> sparse_transfer(Mailbox&, const BlockRows&, int, int,
                                                          std::vector<SharedAggregates>, const SellPattern&,
                                                          const Slots&);
template std::unique_ptr<Transfer<double>> sparse_transfer(Mailbox&, const BlockRows&, int, int,
                                                           std::vector<SharedAggregates>, const SellPattern&,
                                                           const Slots&);

}  // namespace gabp::nodes
