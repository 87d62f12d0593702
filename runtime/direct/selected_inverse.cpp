#include "runtime/direct/selected_inverse.hpp"

#include <algorithm>
#include <array>
#include <gabp/error.hpp>

namespace gabp::runtime::direct {
namespace {

/// Four sums at once, so that the loop vectorises without licence to reorder.
double dot(const double* x, const double* y, std::size_t size) {
  std::array<double, 4> sums{};
  std::size_t i = 0;
  for (; i + sums.size() <= size; i += sums.size())
    for (std::size_t lane = 0; lane < sums.size(); ++lane) sums[lane] += x[i + lane] * y[i + lane];
  for (; i < size; ++i) sums[0] += x[i] * y[i];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// Where `index` is stored in line k, at `from` or later.
std::int64_t locate(const Triangle& triangle, Index k, Index index, std::int64_t from) {
  const Index* const all = triangle.indices.data();
  const std::int64_t end = triangle.offsets[k + 1];
  if (from < end && all[from] == index) return from;
  const std::int64_t found = std::lower_bound(all + from, all + end, index) - all;
  if (found == end || all[found] != index) throw Error("selected inversion met a factor that lacks its fill");
  return found;
}

/// Whether line k is line k + 1 with k + 1 put in front.
bool extends_next(const Triangle& triangle, Index k) {
  const auto line = triangle.pattern(k);
  const auto next = triangle.pattern(k + 1);
  return line.size() == next.size() + 1 && line[0] == k + 1 &&
         std::equal(next.begin(), next.end(), line.begin() + 1);
}

/// Overwrites the factors, from the last pivot to the first, with W, the transposed inverse. Pivot k needs W
/// on the rows of L's column k and the columns of U's row k. That block is kept dense, and along a supernode
/// it grows by a row and a column at each step and is not gathered again.
class Inversion {
 public:
  explicit Inversion(TriangularFactors& factors)
      : symmetric_(factors.upper.offsets.empty()),
        lower_(factors.lower),
        upper_(symmetric_ ? factors.lower : factors.upper),
        diagonal_(factors.pivots) {}

  void run() {
    for (auto last = static_cast<Index>(diagonal_.size()) - 1; last >= 0;) {
      Index first = last;
      while (first > 0 && extends_next(lower_, first - 1) && extends_next(upper_, first - 1)) --first;
      const std::size_t width = last - first + 1;
      stride_ = width + upper_.pattern(last).size();
      block_.resize(std::max(block_.size(), (width + lower_.pattern(last).size()) * stride_));
      gather(last, width);
      for (Index k = last; k >= first; --k) invert_pivot(k, k - first);
      last = first - 1;
    }
  }

  [[nodiscard]] double at(Index i, Index j) const {
    if (i == j) return diagonal_[i];
    return i > j ? lower_.values[locate(lower_, j, i, lower_.offsets[j])]
                 : upper_.values[locate(upper_, i, j, upper_.offsets[i])];
  }

 private:
  void gather(Index k, std::size_t corner) {
    const auto rows = lower_.pattern(k);
    const auto columns = upper_.pattern(k);
    const auto cell = [&](std::size_t r, std::size_t c) -> double& {
      return block_[(corner + r) * stride_ + corner + c];
    };
    for (std::size_t r = 0; r < rows.size(); ++r) {
      auto p = upper_.offsets[rows[r]];
      for (std::size_t c = 0; c < columns.size(); ++c) {
        if (columns[c] == rows[r]) cell(r, c) = diagonal_[rows[r]];
        if (columns[c] <= rows[r]) continue;
        p = locate(upper_, rows[r], columns[c], p);
        cell(r, c) = upper_.values[p++];
      }
    }
    for (std::size_t c = 0; c < columns.size(); ++c) {
      auto p = lower_.offsets[columns[c]];
      for (std::size_t r = 0; r < rows.size(); ++r) {
        if (rows[r] <= columns[c]) continue;
        p = locate(lower_, columns[c], rows[r], p);
        cell(r, c) = lower_.values[p++];
      }
    }
  }

  /// Fills row and column `corner` of the block from what lies beyond them.
  void invert_pivot(Index k, std::size_t corner) {
    const std::size_t rows = lower_.pattern(k).size();
    const std::size_t columns = upper_.pattern(k).size();
    double* const l = lower_.values.data() + lower_.offsets[k];
    double* const u = upper_.values.data() + upper_.offsets[k];
    double* const pivot = block_.data() + corner * stride_ + corner;
    double* const top = pivot + 1;
    std::fill_n(top, columns, 0.0);
    for (std::size_t r = 0; r < rows; ++r) {
      double* const line = top + (r + 1) * stride_;
      const double multiplier = l[r];
      for (std::size_t c = 0; c < columns; ++c) top[c] -= multiplier * line[c];
      if (!symmetric_) line[-1] = -dot(line, u, columns);
    }
    *pivot = diagonal_[k] = 1 / diagonal_[k] - dot(top, u, columns);
    std::copy_n(top, columns, u);
    for (std::size_t r = 0; r < rows; ++r) {
      double& side = pivot[(r + 1) * stride_];
      l[r] = side = symmetric_ ? top[r] : side;
    }
  }

  bool symmetric_;
  Triangle& lower_;
  Triangle& upper_;
  std::vector<double>& diagonal_;
  std::vector<double> block_;
  std::size_t stride_ = 0;
};

}  // namespace

std::vector<double> selected_inverse(TriangularFactors factors, std::span<const Index> rows,
                                     std::span<const Index> columns) {
  Inversion inversion{factors};
  inversion.run();
  std::vector<double> entries(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) entries[i] = inversion.at(rows[i], columns[i]);
  return entries;
}

}  // namespace gabp::runtime::direct
