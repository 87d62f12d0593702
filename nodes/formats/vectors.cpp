#include "nodes/formats/vectors.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "nodes/formats/lanes.hpp"
#include "nodes/support/sums.hpp"

namespace gabp::nodes {

template <class Real>
double Vectors<Real>::dot(const Real* x, const Real* y) const {
  return vectorized([=, *this] {
    Dot sum;
    for (AllLanes at{0}; at.slice < slices; ++at.slice) sum.add(at.load<Real>(x), at.load<Real>(y));
    return sum.total();
  });
}

template <class Real>
double Vectors<Real>::largest(const Real* x) const {
  return vectorized([x, count = std::size_t{lanes} * slices] { return largest_of(x, count); });
}

template <class Real>
std::array<double, 2> Vectors<Real>::dots(const Real* x, const Real* y, const Real* z) const {
  return vectorized([=, *this] {
    Dot with_y;
    Dot with_z;
    for (AllLanes at{0}; at.slice < slices; ++at.slice) {
      with_y.add(at.load<Real>(x), at.load<Real>(y));
      with_z.add(at.load<Real>(x), at.load<Real>(z));
    }
    return std::array{with_y.total(), with_z.total()};
  });
}

template <class Real>
double Vectors<Real>::weighted_square(const Real* x, const Real* weights) const {
  return vectorized([=, *this] {
    Dot sum;
    for (AllLanes at{0}; at.slice < slices; ++at.slice) {
      const auto weighted = at.load<Real>(x) * at.load<Real>(weights);
      sum.add(weighted, weighted);
    }
    return sum.total();
  });
}

template <class Real>
void Vectors<Real>::combine(Real* result, double a, const Real* x, double b, const Real* y) const {
  vectorized([=, *this] {
    for (AllLanes at{0}; at.slice < slices; ++at.slice)
      at.store(result, static_cast<Real>(a) * at.load<Real>(x) + static_cast<Real>(b) * at.load<Real>(y));
  });
}

template <class Real>
double Vectors<Real>::add_and_square(Real* x, double a, const Real* y) const {
  return vectorized([=, *this] {
    Dot square;
    for (AllLanes at{0}; at.slice < slices; ++at.slice) {
      const auto sum = at.load<Real>(x) + static_cast<Real>(a) * at.load<Real>(y);
      at.store(x, sum);
      square.add(sum, sum);
    }
    return square.total();
  });
}

template <class Real>
void Vectors<Real>::update_direction(Real* x, double alpha, Real* p, double beta, const Real* z) const {
  vectorized([=, *this] {
    for (AllLanes at{0}; at.slice < slices; ++at.slice) {
      const auto direction = at.load<Real>(p);
      at.store(x, at.load<Real>(x) + static_cast<Real>(alpha) * direction);
      at.store(p, at.load<Real>(z) + static_cast<Real>(beta) * direction);
    }
  });
}

template <class Real>
void Vectors<Real>::project(std::span<const Buffer<Real>> basis, const Real* x, double* products) const {
  std::fill_n(products, basis.size(), 0.0);
  for (int first = 0; first < slices; first += block_slices) {
    const Vectors block{std::min(block_slices, slices - first)};
    const std::size_t slot = AllLanes{first}.slot();
    for (std::size_t k = 0; k < basis.size(); ++k) products[k] += block.dot(x + slot, &basis[k][slot]);
  }
}

template <class Real>
void Vectors<Real>::accumulate(Real* x, double factor, std::span<const Buffer<Real>> basis,
                               const double* weights) const {
  for (int first = 0; first < slices; first += block_slices) {
    const Vectors block{std::min(block_slices, slices - first)};
    const std::size_t slot = AllLanes{first}.slot();
    for (std::size_t k = 0; k < basis.size(); ++k)
      block.combine(x + slot, 1, x + slot, factor * weights[k], &basis[k][slot]);
  }
}

template struct Vectors<float>;
template struct Vectors<double>;

}  // namespace gabp::nodes
