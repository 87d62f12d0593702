#include "nodes/junction/substitution.hpp"

#include <bit>

#include "nodes/junction/pivoting.hpp"

namespace gabp::nodes {
namespace {

using blas::Side;
using blas::Use;

/// x = L^-1 x for the columns of L in one block, whose first row is x's.
void forward(Dense l, blas::Triangle triangle, Dense x) {
  if (l.rows * l.columns > plain_loop_entries) {
    blas::divide(x.row_range(0, l.columns), Side::left, l, triangle, Use::plain);
    return blas::subtract_product(x.below(l.columns), l.below(l.columns), Use::plain,
                                  x.row_range(0, l.columns), Use::plain);
  }
  for (int side = 0; side < x.columns; ++side) {
    double* __restrict values = x.column(side);
    for (int k = 0; k < l.columns; ++k) {
      const double* __restrict column = l.column(k);
      const double value = triangle == blas::Triangle::lower ? values[k] /= column[k] : values[k];
      for (int i = k + 1; i < l.rows; ++i) values[i] -= value * column[i];
    }
  }
}

/// x = L'^-1 x, likewise.
void backward(Dense l, blas::Triangle triangle, Dense x) {
  if (l.rows * l.columns > plain_loop_entries) {
    blas::subtract_product(x.row_range(0, l.columns), l.below(l.columns), Use::transposed, x.below(l.columns),
                           Use::plain);
    return blas::divide(x.row_range(0, l.columns), Side::left, l, triangle, Use::transposed);
  }
  for (int side = 0; side < x.columns; ++side) {
    double* values = x.column(side);
    for (int k = l.columns - 1; k >= 0; --k) {
      const double* column = l.column(k);
      // Two sums, as one would wait for each addition.
      double value = values[k];
      double other = 0;
      int i = l.rows - 1;
      for (; i > k + 1; i -= 2) {
        other -= column[i] * values[i];
        value -= column[i - 1] * values[i - 1];
      }
      value += i > k ? other - column[i] * values[i] : other;
      values[k] = triangle == blas::Triangle::lower ? value * (1 / column[k]) : value;
    }
  }
}

}  // namespace

void Substitution::start(int labels, int width) {
  width_ = width;
  if (width == 0) *this = {};
  potentials_.assign(static_cast<std::size_t>(labels) * width, 0.0);
  means_.assign(potentials_.size(), 0.0);
}

/// Copies some of the labels' values into the front's own, and notes the largest.
Dense Substitution::gathered(const Buffer<double>& source, const Buffer<int>& labels, int first, int end,
                             double& largest) {
  if (local_.size() < labels.size() * width_) local_.resize(2 * labels.size() * width_);
  const Dense x{local_.data(), static_cast<int>(labels.size()), width_};
  for (int side = 0; side < width_; ++side) {
    double* __restrict column = x.column(side);
    const double* from = source.data() + side;
    auto bits = std::bit_cast<std::int64_t>(largest);
    for (std::size_t i = first, stride = width_; i < static_cast<std::size_t>(end); ++i) {
      column[i] = from[labels[i] * stride];
      bits = std::max(bits, std::bit_cast<std::int64_t>(column[i]) & INT64_MAX);
    }
    largest = std::bit_cast<double>(bits);
  }
  return x;
}

void Substitution::pass_up(Front& front) {
  double largest = 0;
  const Dense x = gathered(potentials_, front.rows, 0, front.pivots, largest);
  if (largest == 0) return;
  gathered(potentials_, front.rows, front.pivots, front.size(), largest);
  const Panel l = front.lower();
  for (int first = 0; first < front.pivots; first = l.block_end(first))
    forward(l.part(first, first, std::min(l.block_end(first), front.pivots)), front.lower_triangle(),
            x.below(first));
  for (int side = 0; side < width_; ++side) {
    for (int i = 0; i < x.rows; ++i) potentials_of(front.rows[i])[side] = x(i, side);
  }
}

// A pivot is z' A z for some vector z, and its potential is then z' v, whose square is about that of z's
// norm.
void Substitution::find_null_pivots(Front& front, double rounding) {
  if (front.cholesky() || front.smallest_pivot >= suspect_pivot) return;
  front.smallest_pivot = HUGE_VAL;
  for (int k = 0; k < front.pivots; ++k) {
    double* d = front.symmetric() ? &front.diagonal[std::size_t{2} * k] : front.lower().column(k) + k;
    const int count = front.symmetric() && d[1] != 0 ? 2 : 1;
    const double size =
        count == 1 ? std::abs(d[0]) : std::max({std::abs(d[0]), std::abs(d[1]), std::abs(d[2])});
    double square = 0;
    for (int side = 0; side < width_ * count; ++side)
      square += std::pow(potentials_of(front.rows[k + side / width_])[side % width_], 2);
    if (size > 0 && size < suspect_pivot && size <= rounding * std::max(1.0, square / (width_ * count))) {
      if (front.symmetric()) std::fill_n(d, 2 * count, 0.0);
      for (int place = k; place < k + count; ++place) front.null_pivots.push_back(place);
    } else if (size > 0) {
      front.note_pivot(size);
    }
    k += count - 1;
  }
}

bool Substitution::pass_down(Front& front, const v1::Substitute& terms) {
  const int pivots = front.pivots;
  double largest_potential = 0;
  double largest_mean = 0;
  gathered(potentials_, front.rows, 0, pivots, largest_potential);
  const Dense x = gathered(means_, front.column_labels(), pivots, front.size(), largest_mean);
  if (largest_potential == 0 && largest_mean <= terms.negligible()) return false;
  for (int side = 0; side < width_; ++side) {
    if (terms.pass() == v1::Substitute::PASS_SOLVE) {
      front.divide_by_diagonal(x.column(side));
      continue;
    }
    std::fill_n(x.column(side), pivots, 0.0);
    for (const int place : front.null_pivots) x(place, side) = potentials_of(front.rows[place])[side];
  }
  const Panel l = front.lower();
  if (!front.symmetric()) {
    blas::subtract_product(x.row_range(0, pivots), front.upper(), Use::plain, x.below(pivots), Use::plain);
    blas::divide(x.row_range(0, pivots), Side::left, l.whole(), blas::Triangle::upper, Use::plain);
  } else if (terms.pass() != v1::Substitute::PASS_ONTO_NULL_SPACE) {
    for (int end = pivots; end > 0; end = l.block_start(end - 1)) {
      const int first = l.block_start(end - 1);
      backward(l.part(first, first, end), front.lower_triangle(), x.below(first));
    }
  }
  for (int side = 0; side < width_; ++side) {
    for (int i = 0; i < pivots; ++i) means_of(front.column_labels()[i])[side] = x(i, side);
  }
  return true;
}

}  // namespace gabp::nodes
