#include "nodes/formats/sell_operator.hpp"

#include "nodes/kernels/lanes.hpp"

namespace gabp::nodes {
namespace {

bool survives_rounding(std::span<const double> values) {
  return vectorized([values] {
    constexpr std::size_t block = 4096;
    std::int64_t changed = 0;
    for (std::size_t first = 0; first < values.size() && changed == 0; first += block) {
      for (const double value : values.subspan(first, std::min(block, values.size() - first)))
        changed |= static_cast<std::int64_t>(static_cast<float>(value) != value);
    }
    return changed == 0;
  });
}

Buffer<float> rounded_copy(const Buffer<double>& values) {
  return {values.begin(), values.end()};
}

template <class Real>
void read_row(const SellMatrix<Real>& matrix, int first_row, int row, std::vector<RowEntry>& into) {
  const SellPattern& pattern = *matrix.pattern;
  const int slice = pattern.slot_of_row[row] / lanes;
  const int lane = pattern.slot_of_row[row] % lanes;
  const auto read = [&](const Part& part, const Buffer<Real>& values) {
    const auto add = [&](std::size_t place, int slot) {
      if (values[place] == 0) return;
      into.push_back({slot < pattern.slots() ? first_row + pattern.row_of_slot[slot]
                                             : pattern.halo.ghosts[slot - pattern.slots()],
                      values[place]});
    };
    if (pattern.sequential[slice] != 0) {
      OneLane{slice, lane}.for_each_entry(part, [&](auto entry) { add(entry.place, entry.index); });
    } else {
      AllLanes{slice}.for_each_entry(part, [&](auto entry) { add(entry.place + lane, entry.column(lane)); });
    }
  };
  read(pattern.lower, matrix.values->lower);
  read(pattern.upper, matrix.values->upper);
  read(pattern.outer, matrix.values->outer);
}

template <class Stored, class Real>
double multiply_block(const SellPattern& pattern, const SellValues<Stored>& values, int first, const Real* x,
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

template Task SellMatrix<float>::multiply(Mailbox&, std::span<Product<float>>) const;
template Task SellMatrix<double>::multiply(Mailbox&, std::span<Product<double>>) const;

SellOperator::SellOperator(Context& context, const Rows& rows, const Halo& halo)
    : context_{&context}, rows_{&rows} {
  const bool mixed = context.setup().precision() == v1::PRECISION_MIXED;
  if (mixed && survives_rounding(rows.diagonal) && survives_rounding(rows.values)) {
    rounded = make_sell<float>(rows, halo);
  } else {
    exact = make_sell<double>(rows, halo);
  }
  if (mixed && exact.values) {
    SellValues<double>& all = *exact.values;
    Buffer<float> mirrors = rounded_copy(std::exchange(all.lower_mirrors, {}));
    rounded = {exact.pattern, std::make_shared<SellValues<float>>()};
    *rounded.values = {rounded_copy(all.lower), rounded_copy(all.upper), rounded_copy(all.outer),
                       rounded_copy(all.diagonal), std::move(mirrors)};
  }
  slots_ = (mixed ? rounded.pattern : exact.pattern)->vector_slots();
}

Task SellOperator::multiply(std::span<Product<double>> products) {
  return exact.values ? exact.multiply(context_->mailbox, products)
                      : rounded.multiply(context_->mailbox, products);
}

void SellOperator::read_column(int row, std::vector<RowEntry>& into) {
  const int first = context_->first_row();
  if (!rows_->mirrors.empty())
    return nodes::read_column(*rows_, (exact.values ? exact.pattern : rounded.pattern)->halo, first, row,
                              into);
  if (exact.values) return read_row(exact, first, row, into);
  read_row(rounded, first, row, into);
}

}  // namespace gabp::nodes
