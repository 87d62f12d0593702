#include "nodes/multilevel/block_galerkin.hpp"

#include <algorithm>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::nodes {
namespace {

/// One point at a time, so that A P is never stored.
class BlockProduct {
 public:
  BlockProduct(const Rows& a, int block_size, const BlockRows& p, int columns)
      : a_{a}, p_{p}, block_size_{block_size}, sums_(columns), places_(columns, -1) {}

  template <class Width>
  GABP_INLINE void add_point(int first, Width width) {
    multiply_rows(first, width);
    const std::span<const int> own = p_.columns_of(first);
    for (std::size_t entry = 0; entry < own.size(); ++entry) {
      Sum& sum = sums_[own[entry]];
      for (int place = 0; place < std::ssize(sum.columns); ++place) places_[sum.columns[place]] = place;
      for (std::size_t k = 0; k < reached_.size(); ++k) {
        int& place = places_[reached_[k]];
        if (place < 0) {
          place = static_cast<int>(sum.columns.size());
          sum.columns.push_back(reached_[k]);
          sum.values.resize(sum.values.size() + std::size_t{1} * width * width, 0.0);
        }
        double* __restrict block = &sum.values[std::size_t{1} * place * width * width];
        for (int row = 0; row < block_size_; ++row) {
          const double* __restrict left = p_.values_of(first + row) + entry * width;
          const double* __restrict right = &products_[(k * block_size_ + row) * width];
          for (int i = 0; i < width; ++i) {
            for (int j = 0; j < width; ++j) block[i * width + j] += left[i] * right[j];
          }
        }
      }
      for (const int column : sum.columns) places_[column] = -1;
    }
  }

  BlockRows finish() {
    BlockRows result{static_cast<int>(p_.width * p_.width)};
    for (Sum& sum : sums_) {
      result.add_row(sum.columns, sum.values.data());
      sum = {};
    }
    return result;
  }

 private:
  struct Sum {
    std::vector<int> columns;
    std::vector<double> values;
  };

  /// The point's rows of A P.
  template <class Width>
  GABP_INLINE void multiply_rows(int first, Width width) {
    reached_.clear();
    const std::size_t stride = std::size_t{1} * block_size_ * width;
    for (int row = 0; row < block_size_; ++row) {
      const auto add = [&](int column, double value) {
        const double* __restrict source = p_.values_of(column);
        for (const int target : p_.columns_of(column)) {
          if (places_[target] < 0) {
            places_[target] = static_cast<int>(reached_.size());
            reached_.push_back(target);
            if (products_.size() < reached_.size() * stride) products_.resize(2 * reached_.size() * stride);
            std::fill_n(&products_[places_[target] * stride], stride, 0.0);
          }
          double* __restrict product = &products_[places_[target] * stride + std::size_t{1} * row * width];
          for (int j = 0; j < width; ++j) product[j] += value * source[j];
          source += width;
        }
      };
      add(first + row, a_.diagonal[first + row]);
      for (Offset k = a_.offsets[first + row]; k < a_.offsets[first + row + 1]; ++k)
        add(a_.columns[k], a_.values[k]);
    }
    for (const int column : reached_) places_[column] = -1;
  }

  const Rows& a_;
  const BlockRows& p_;
  int block_size_;
  std::vector<Sum> sums_;
  /// Where each column is in the row in hand, or -1.
  std::vector<int> places_;
  /// The columns of the point's rows of A P, and for each a block of values.
  std::vector<int> reached_;
  std::vector<double> products_;
};

}  // namespace

BlockRows block_galerkin_product(const Rows& a, int block_size, const BlockRows& p, int columns) {
  BlockProduct product{a, block_size, p, columns};
  with_width(static_cast<int>(p.width), [&](auto width) {
    vectorized([&] {
      for (int first = 0; first < a.count(); first += block_size) product.add_point(first, width);
    });
  });
  return product.finish();
}

}  // namespace gabp::nodes
