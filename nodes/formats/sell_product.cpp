#include "nodes/formats/lanes.hpp"
#include "nodes/formats/sell.hpp"

namespace gabp::nodes {
namespace {

template <class Stored, class Real>
double multiply_block(const SellPattern& pattern, const PartValues<Stored>& values, int first, const Real* x,
                      Real* y) {
  return vectorized([&pattern, &values, first, x, y] {
    Dot energy;
    const auto kernel = [&](auto at) {
      const auto own = at.template load<Real>(x);
      const auto sum =
          own * at.template load<Real>(values.diagonal.data()) + at.product(pattern.lower, values.lower, x) +
          at.product(pattern.upper, values.upper, x) + at.product(pattern.outer, values.outer, x);
      at.store(y, sum);
      energy.add(own, sum);
    };
    forward_over(pattern, kernel, first, first + block_slices);
    return energy.total();
  });
}

}  // namespace

template <class Stored>
template <class Real>
Task SellMatrix<Stored>::multiply(Mailbox& mailbox, std::span<Product<Real>> products) const {
  co_await exchange_all(mailbox, pattern->halo, products, pattern->slots());
  for (int first = 0; first < pattern->count; first += block_slices) {
    for (auto& [x, y, energy] : products) energy += multiply_block(*pattern, *values, first, x, y);
  }
}

template <class Stored>
void SellMatrix<Stored>::read_row(int first_row, int row, std::vector<RowEntry>& into) const {
  const int slice = pattern->slot_of_row[row] / lanes;
  const int lane = pattern->slot_of_row[row] % lanes;
  const auto read = [&](const Part& part, const Buffer<Stored>& entries) {
    const auto add = [&](std::size_t place, int slot) {
      if (entries[place] == 0) return;
      into.push_back({slot < pattern->slots() ? first_row + pattern->row_of_slot[slot]
                                              : pattern->halo.ghosts[slot - pattern->slots()],
                      entries[place]});
    };
    if (pattern->sequential[slice] != 0) {
      OneLane{slice, lane}.for_each_entry(part, [&](auto entry) { add(entry.place, entry.index); });
    } else {
      AllLanes{slice}.for_each_entry(part, [&](auto entry) { add(entry.place + lane, entry.column(lane)); });
    }
  };
  read(pattern->lower, values->lower);
  read(pattern->upper, values->upper);
  read(pattern->outer, values->outer);
}

template struct SellMatrix<float>;
template struct SellMatrix<double>;
template Task SellMatrix<float>::multiply(Mailbox&, std::span<Product<float>>) const;
template Task SellMatrix<float>::multiply(Mailbox&, std::span<Product<double>>) const;
template Task SellMatrix<double>::multiply(Mailbox&, std::span<Product<double>>) const;

}  // namespace gabp::nodes
