#include "nodes/precondition/block_pivots.hpp"

#include "nodes/formats/point.hpp"
#include "nodes/precondition/pivot_rule.hpp"
#include "nodes/support/small_solve.hpp"

namespace gabp::nodes {
namespace {

// The messages may take at most this share of the diagonal block in any direction. Up to a half, the sweep
// converges on every definite matrix; a smoother does best well short of that.
constexpr double largest_share = 0.5;
constexpr double largest_share_in_smoother = 0.3;

using Block = std::array<double, std::size_t{largest_block} * largest_block>;

/// block^-1 right, or false. Rows are scaled by the diagonal first, so that their units do not matter.
bool divide(const Block& block, Block& right, std::size_t size, double negligible) {
  std::array<double, 2 * std::tuple_size_v<Block>> both{};
  std::array<double, largest_block> scales{};
  for (std::size_t i = 0; i < size; ++i) {
    const double diagonal = std::abs(block[i * size + i]);
    scales[i] = diagonal > 0 ? 1 / std::sqrt(diagonal) : 1;
  }
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = 0; i < size; ++i) {
      both[j * size + i] = scales[i] * block[j * size + i] * scales[j];
      both[(size + j) * size + i] = scales[i] * right[j * size + i];
    }
    // An empty row, as a dependent near-null vector leaves on a coarse level.
    if (block[j * size + j] == 0) both[j * size + j] = 1;
  }
  if (!solve_in_place(both.data(), size, 2 * size, negligible)) return false;
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = 0; i < size; ++i) right[j * size + i] = scales[i] * both[(size + j) * size + i];
  }
  return true;
}

/// Takes as much of the messages from the block as is safe. The root of the trace of (D^-1 M)^2 bounds their
/// share in any direction.
void subtract_messages(Block& block, const Block& messages, std::size_t size, double limit,
                       double negligible) {
  Block shares = messages;
  if (!divide(block, shares, size, negligible)) return;
  double trace = 0;
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = 0; i < size; ++i) trace += shares[j * size + i] * shares[i * size + j];
  }
  if (!std::isfinite(trace)) return;
  const double taken = limit / std::max(limit, std::sqrt(std::abs(trace)));
  for (std::size_t k = 0; k < size * size; ++k) block[k] -= taken * messages[k];
}

/// A singular pivot gets a heavier diagonal.
Block inverse_of(Block pivot, std::size_t size, double negligible) {
  Block inverse{};
  for (std::size_t i = 0; i < size; ++i) inverse[i * size + i] = pivot[i * size + i] == 0 ? 0 : 1;
  if (divide(pivot, inverse, size, negligible)) return inverse;
  for (std::size_t i = 0; i < size; ++i) pivot[i * size + i] *= static_cast<double>(size + 1);
  return divide(pivot, inverse, size, negligible) ? inverse : Block{};
}

/// `mirrors` has, for each point, its first later block whose message has not been taken.
template <int Size, class Real>
void gather_messages(const BlockMatrix<Real>& matrix, const Real* inverses, int point, Offset* mirrors,
                     Block& messages) {
  using P = Point<Real, Size>;
  const BlockPattern& pattern = *matrix.pattern;
  std::array<P, Size> sums{};
  for (Offset k = pattern.lower.offsets[point]; k < pattern.lower.offsets[point + 1]; ++k) {
    const int other = pattern.lower.columns[k] / Size;
    const Offset mirror = mirrors[other]++;
    require(mirror < pattern.upper.offsets[other + 1], "the pattern is not symmetric");
    for (int j = 0; j < Size; ++j) {
      const P gain = P::product(inverses + other * P::area,
                                &matrix.values->upper[mirror * P::area + std::size_t{Size} * j]);
      sums[j] = sums[j] + P::product(&matrix.values->lower[k * P::area], gain);
    }
  }
  for (int j = 0; j < Size; ++j) sums[j].store(&messages[std::size_t{Size} * j]);
}

}  // namespace

template <class Real>
Buffer<Real> inverse_block_pivots(const BlockMatrix<Real>& matrix, const v1::Setup& setup) {
  const BlockPattern& pattern = *matrix.pattern;
  const PivotRule<Real> rule{setup};
  const std::size_t size = pattern.size;
  const std::size_t area = size * size;
  Buffer<Real> inverses(matrix.values->diagonal.size(), 0);
  Buffer<Offset> mirrors = pattern.upper.offsets;
  std::size_t outer = 0;
  for (int point = 0; point < pattern.points; ++point) {
    Block pivot{};
    const Real* diagonal = &matrix.values->diagonal[point * area];
    std::copy_n(diagonal, area, pivot.begin());
    if (rule.takes_messages) {
      Block messages{};
      with_block_size(pattern.size, [&](auto constant) {
        gather_messages<constant()>(matrix, inverses.data(), point, mirrors.data(), messages);
      });
      subtract_messages(pivot, messages, size, rule.smooths ? largest_share_in_smoother : largest_share,
                        rule.cancelled);
    }
    // In proportion to the diagonal block, as a multiple of the identity would drown its weak directions.
    double outside = 0;
    for (; outer < pattern.outer.size() && pattern.outer[outer].row / pattern.size == point; ++outer)
      outside += std::abs(matrix.values->outer[outer]);
    double inside = 0;
    for (std::size_t k = 0; k < area; ++k) inside += std::abs(diagonal[k]);
    for (std::size_t k = 0; inside > 0 && k < area; ++k)
      pivot[k] += rule.outer_share * outside / inside * diagonal[k];
    std::copy_n(inverse_of(pivot, size, rule.cancelled).begin(), area, &inverses[point * area]);
  }
  return inverses;
}

template Buffer<float> inverse_block_pivots(const BlockMatrix<float>&, const v1::Setup&);
template Buffer<double> inverse_block_pivots(const BlockMatrix<double>&, const v1::Setup&);

}  // namespace gabp::nodes
