#include "nodes/junction/substitution.hpp"

#include "nodes/junction/matrix_vector.hpp"
#include "nodes/junction/pivoting.hpp"

namespace gabp::nodes {

using blas::Side;
using blas::Triangle;
using blas::Use;

void Substitution::start(int labels, int width, bool zero_means) {
  const std::size_t size = static_cast<std::size_t>(labels) * width;
  width_ = width;
  if (potentials_.size() != size) {
    potentials_ = Buffer<double>(size);
    means_ = Buffer<double>(size);
    zero_means = true;
  }
  std::ranges::fill(potentials_, 0.0);
  if (zero_means) std::ranges::fill(means_, 0.0);
}

bool Substitution::start_again(int labels, int width) {
  width_ = width;
  return static_cast<std::size_t>(labels) * width <= potentials_.size();
}

Dense Substitution::local_values(const Front& front) {
  if (local_.size() < front.rows.size() * width_) local_.resize(2 * front.rows.size() * width_);
  return {local_.data(), front.size(), width_};
}

void Substitution::gather(const Buffer<double>& source, const Buffer<int>& labels, Dense x, int first,
                          int end) const {
  const std::size_t stride = width_;
  for (int side = 0; side < width_; ++side) {
    double* __restrict column = x.column(side);
    const double* from = source.data() + side;
    for (int i = first; i < end; ++i) column[i] = from[labels[i] * stride];
  }
}

void Substitution::scatter(Dense x, int end, const Buffer<int>& labels, Buffer<double>& target) const {
  const std::size_t stride = width_;
  for (int side = 0; side < width_; ++side) {
    const double* __restrict column = x.column(side);
    double* to = target.data() + side;
    for (int i = 0; i < end; ++i) to[labels[i] * stride] = column[i];
  }
}

void Substitution::subtract_product(Dense y, Dense a, Use use, Dense x, bool shared) {
  // A root has no separator, and so no array to cut into strips.
  if (a.rows == 0 || a.columns == 0) return;
  shared ? work_->subtract_product(y, a, use, x) : blas::subtract_product(y, a, use, x, Use::plain);
}

void Substitution::divide_by_lower(Front& front, Use use, Dense x, bool shared) {
  const int blocks = (front.pivots + Panel::width - 1) / Panel::width;
  for (int step = 0; step < blocks; ++step) {
    const int first = Panel::width * (use == Use::plain ? step : blocks - 1 - step);
    const int end = std::min(first + Panel::width, front.pivots);
    const Dense l = front.lower().part(first, first, end);
    const Dense own = x.row_range(first, end);
    if (width_ <= blas::most_vectors && !shared) {
      blas::divide_vectors(own, l, front.lower_triangle(), use);
      continue;
    }
    if (use == Use::transposed) subtract_product(own, l.below(l.columns), use, x.below(end), shared);
    blas::divide(own, Side::left, l, front.lower_triangle(), use);
    if (use == Use::plain) subtract_product(x.below(end), l.below(l.columns), use, own, shared);
  }
}

void Substitution::pass_up(Front& front, const v1::Substitute& terms, bool shared) {
  if (front.pivots == 0) return;
  const Buffer<int>& labels = potential_labels(front, terms);
  const Dense x = local_values(front);
  gather(potentials_, labels, x, 0, x.rows);
  if (terms.transposed() && !front.symmetric()) {
    const Dense own = x.row_range(0, front.pivots);
    blas::divide(own, Side::left, front.lower().whole(), Triangle::upper, Use::transposed);
    subtract_product(x.below(front.pivots), front.upper(), Use::transposed, own, shared);
  } else {
    divide_by_lower(front, Use::plain, x, shared);
  }
  scatter(x, x.rows, labels, potentials_);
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

void Substitution::pass_down(Front& front, const v1::Substitute& terms, bool shared) {
  const int pivots = front.pivots;
  if (pivots == 0) return;
  const Dense x = local_values(front);
  gather(potentials_, potential_labels(front, terms), x, 0, pivots);
  gather(means_, mean_labels(front, terms), x, pivots, x.rows);
  for (int side = 0; side < width_; ++side) {
    if (terms.pass() == v1::Substitute::PASS_SOLVE) {
      front.divide_by_diagonal(x.column(side));
    } else if (terms.pass() == v1::Substitute::PASS_SAMPLE) {
      front.divide_by_root_of_diagonal(x.column(side));
    } else {
      std::fill_n(x.column(side), pivots, 0.0);
      for (const int place : front.null_pivots) x(place, side) = potentials_of(front.rows[place])[side];
    }
  }
  if (!front.symmetric() && !terms.transposed()) {
    const Dense own = x.row_range(0, pivots);
    subtract_product(own, front.upper(), Use::plain, x.below(pivots), shared);
    blas::divide(own, Side::left, front.lower().whole(), Triangle::upper, Use::plain);
  } else if (terms.pass() != v1::Substitute::PASS_ONTO_NULL_SPACE) {
    divide_by_lower(front, Use::transposed, x, shared);
  }
  scatter(x, pivots, mean_labels(front, terms), means_);
}

}  // namespace gabp::nodes
