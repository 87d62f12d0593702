#pragma once

#include <algorithm>

#include "nodes/kernels/pack.hpp"
#include "nodes/multilevel/block_rows.hpp"
#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// A prolongation P with a row for each point, whose entries are `size` by `modes` and stored by rows. A row
/// for each ghost follows, with the ghost as the first of a point's rows and zeros for the others.
struct PointRows : BlockRows {
  PointRows(int its_size, int its_modes)
      : BlockRows{its_size * its_modes}, size{its_size}, modes{its_modes} {}

  int size;
  int modes;
};

/// Calls `body` with both as constants if they are common ones, so that the loops over them unroll.
template <class Body>
void with_shape(int size, int modes, Body body) {
  const auto take = [&]<int Size, int Modes>() {
    if (size != Size || modes != Modes) return false;
    body(std::integral_constant<int, Size>{}, std::integral_constant<int, Modes>{});
    return true;
  };
  if (!take.template operator()<1, 1>() && !take.template operator()<2, 3>() &&
      !take.template operator()<3, 3>() && !take.template operator()<3, 6>() &&
      !take.template operator()<6, 6>())
    body(size, modes);
}

/// Adds to a row of `modes` numbers the `size` rows of `block`, each times a factor. Those are `stride`
/// apart.
template <class Size, class Modes>
GABP_INLINE void add_combination(double* sum, const double* factors, std::size_t stride, const double* block,
                                 Size size, Modes modes) {
  using TwoDoubles [[gnu::vector_size(16)]] = double;
  int j = 0;
  const auto take = [&]<class Lanes>() {
    for (constexpr int count = sizeof(Lanes) / sizeof(double); j + count <= modes; j += count) {
      auto part = read_unaligned<Lanes>(sum + j);
      for (std::ptrdiff_t k = 0; k < size; ++k)
        part += factors[k * stride] * read_unaligned<Lanes>(block + k * modes + j);
      reinterpret_cast<Unaligned<Lanes>*>(sum + j)->values = part;
    }
  };
  take.template operator()<FourDoubles>();
  take.template operator()<TwoDoubles>();
  take.template operator()<double>();
}

/// One point's row of A P at a time, so that the whole is never stored.
class PointProduct {
 public:
  PointProduct(const Rows& a, const PointRows& p, std::size_t columns)
      : a_{a},
        p_{p},
        places_(columns, 0),
        products_(p.width, 0.0),
        block_places_(p.size > 1 ? p.count() : 0, -1) {}

  template <class Size, class Modes>
  GABP_INLINE void multiply(int point, Size size, Modes modes) {
    for (const int column : reached) places_[column] = 0;
    reached.clear();
    if (size == 1) {
      add(point, &a_.diagonal[point], size, modes);
      for (Offset k = a_.offsets[point]; k < a_.offsets[point + 1]; ++k)
        add(a_.columns[k], &a_.values[k], size, modes);
      return;
    }
    gather_blocks(point, size);
    for (std::size_t k = 0; k < others_.size(); ++k) add(others_[k], &blocks_[k * size * size], size, modes);
  }

  [[nodiscard]] bool has(int column) const { return places_[column] != 0; }
  /// Zeros for a column that is not reached.
  [[nodiscard]] const double* entry(int column) const { return &products_[places_[column]]; }

  /// The point's own columns of P come first.
  std::vector<int> reached;

 private:
  template <class Size>
  GABP_INLINE void gather_blocks(int point, Size size) {
    for (const int other : others_) block_places_[other] = -1;
    others_.clear();
    const int count = a_.count();
    const auto put = [&](int i, int column, double value) {
      const int other = column < count ? column / size : count / size + column - count;
      int& place = block_places_[other];
      if (place < 0) {
        place = static_cast<int>(others_.size()) * size * size;
        others_.push_back(other);
        if (std::ssize(blocks_) < place + size * size) blocks_.resize(std::size_t{2} * (place + size * size));
        std::fill_n(&blocks_[place], size * size, 0.0);
      }
      blocks_[place + i * size + (column < count ? column % size : 0)] = value;
    };
    for (int i = 0, row = point * size; i < size; ++i, ++row) {
      put(i, row, a_.diagonal[row]);
      for (Offset k = a_.offsets[row], end = a_.offsets[row + 1]; k < end; ++k)
        put(i, a_.columns[k], a_.values[k]);
    }
  }

  template <class Size, class Modes>
  GABP_INLINE void add(int other, const double* block, Size size, Modes modes) {
    const std::size_t width = std::size_t{1} * size * modes;
    const double* source = p_.values_of(other);
    for (const int column : p_.columns_of(other)) {
      std::size_t& place = places_[column];
      if (place == 0) {
        reached.push_back(column);
        place = reached.size() * width;
        if (products_.size() < place + width) products_.resize(2 * (place + width));
        std::fill_n(&products_[place], width, 0.0);
      }
      double* sum = &products_[place];
      for (std::ptrdiff_t i = 0; i < size; ++i)
        add_combination(sum + i * modes, block + i * size, 1, source, size, modes);
      source += width;
    }
  }

  const Rows& a_;
  const PointRows& p_;
  /// Where each column's entry is among the products, the first of which stays zero.
  std::vector<std::size_t> places_;
  std::vector<double> products_;
  /// The point's neighbours as rows of P, its block of A for each, and where that is or -1.
  std::vector<int> others_;
  std::vector<double> blocks_;
  Buffer<int> block_places_;
};

}  // namespace gabp::nodes
