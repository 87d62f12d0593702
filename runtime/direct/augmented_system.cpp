#include <algorithm>
#include <cmath>
#include <gabp/error.hpp>
#include <utility>

#include "runtime/direct/refinement.hpp"
#include "runtime/direct/system.hpp"

namespace gabp::runtime::direct {
namespace {

// The identity block is scaled by a weight. A small one keeps the condition near that of A, not its square.
// The weight times the shift of the other block acts as a ridge, which refinement takes away again.
constexpr double usual_weight = 0x1p-20;
constexpr double quasi_definite_shift =
    0x1p-17;  // Any less, and pivots on the diagonal lose too many digits.
constexpr double finest_weight = 0x1p-38;

/// The matrix [w R^2, B; B^T, -ridge C^2 / w], where B = R T C and T is A or its transpose, whichever is
/// tall. R and C are relative to a usual row's scale.
class Augmentation {
 public:
  /// Unless `weighted`, least squares are taken over the scaled rows, which does as well for a square system.
  Augmentation(const Matrix& tall, Equilibration scaling, double ridge, bool weighted)
      : scaling_(std::move(scaling)), scaled_(tall), ridge_(ridge), weighted_(weighted) {
    usual_row_ = median(scaling_.rows);
    // A faint row, or a column that the ridge outweighs, stays faint, so that no diagonal entry is large.
    if (weighted)
      for (int& row : scaling_.rows) row = std::min(row, usual_row_);
    if (ridge > 0)
      for (int& column : scaling_.columns) column = std::min(column, -usual_row_ - std::ilogb(ridge) / 2);
    scaled_ = scaling_.apply(tall);
  }

  [[nodiscard]] const Equilibration& scaling() const { return scaling_; }
  [[nodiscard]] const Matrix& scaled() const { return scaled_; }

  [[nodiscard]] Matrix matrix(double weight) const {
    const Index m = scaled_.rows();
    const Index n = scaled_.columns();
    const auto offsets = scaled_.offsets();
    const auto indices = scaled_.indices();
    const auto values = scaled_.values();
    std::vector<Triplet> entries;
    entries.reserve(2 * values.size() + m + n);
    for (Index i = 0; i < m; ++i) {
      entries.push_back({i, i, weighted_ ? std::ldexp(weight, 2 * (scaling_.rows[i] - usual_row_)) : weight});
      for (auto p = offsets[i]; p < offsets[i + 1]; ++p)
        entries.insert(entries.end(), {{i, m + indices[p], values[p]}, {m + indices[p], i, values[p]}});
    }
    for (Index j = 0; j < n; ++j)
      entries.push_back({m + j, m + j, -std::ldexp(ridge_, 2 * (scaling_.columns[j] + usual_row_)) / weight});
    return Matrix::from_triplets(m + n, m + n, entries);
  }

  /// Takes the second block's diagonal down to -`floor` where it is not there already.
  [[nodiscard]] std::vector<double> shift(const Matrix& augmented, double floor) const {
    std::vector<double> result(augmented.rows(), 0.0);
    for (Index j = scaled_.rows(); j < augmented.rows(); ++j)
      result[j] = std::min(0.0, -floor - augmented.at(j, j));
    return result;
  }

 private:
  Equilibration scaling_;
  Matrix scaled_;
  double ridge_;
  bool weighted_;
  int usual_row_ = 0;
};

/// For singular values too small for pivots on the diagonal to tell from zero.
void use_row_exchanges(FactoredSystem& system, const Augmentation& augmentation, std::uint64_t memory_limit) {
  system.square = augmentation.matrix(finest_weight);
  system.factor = pivoted_factor(system.square, {}, memory_limit);
  system.singular = judge(system.square, system.factor.get()) != Verdict::regular;
  if (!system.singular) return;
  system.shift = augmentation.shift(system.square, finest_weight);
  // Penalty rows that repeat each other make the first block singular too.
  for (Index i = 0; i < augmentation.scaled().rows(); ++i)
    system.shift[i] = std::max(0.0, finest_weight / 64 - system.square.at(i, i));
  system.factor.reset();
  system.factor = pivoted_factor(system.square, system.shift, memory_limit);
  if (!system.factor) throw Error("sparse elimination broke down, even with a shifted diagonal");
}

FactoredSystem with_diagonal_pivots(const Augmentation& augmentation, std::uint64_t memory_limit) {
  FactoredSystem system{augmentation.scaling(), augmentation.scaled(), augmentation.matrix(usual_weight),
                        nullptr};
  system.shift = augmentation.shift(system.square, quasi_definite_shift);
  system.factor = DiagonalPivots{system.square, system.square, true, memory_limit}.factor(system.shift);
  const Verdict verdict = judge(system.square, system.factor.get(), system.shift);
  system.singular = verdict == Verdict::singular;
  if (verdict == Verdict::useless) system.factor.reset();
  return system;
}

FactoredSystem tall_system(const Matrix& tall, double ridge, std::uint64_t memory_limit) {
  const bool weighted = ridge > 0 || tall.rows() != tall.columns();
  Equilibration scaling = equilibrate(tall, false);
  // Rows look uneven where only the columns' units are. Scaling rows is for true penalty rows, so it comes
  // second.
  if (weighted && spread(scaling.rows) > 0) {
    FactoredSystem system =
        with_diagonal_pivots({tall, equilibrate_columns(tall), ridge, weighted}, memory_limit);
    if (system.factor && !system.singular) return system;
  }
  const Augmentation augmentation{tall, std::move(scaling), ridge, weighted};
  FactoredSystem system = with_diagonal_pivots(augmentation, memory_limit);
  if (!system.factor) use_row_exchanges(system, augmentation, memory_limit);
  return system;
}

}  // namespace

FactoredSystem augmented_system(const Matrix& a, double ridge, std::uint64_t memory_limit) {
  if (a.rows() >= a.columns()) {
    FactoredSystem system = tall_system(a, ridge, memory_limit);
    system.x_start = a.rows();
    return system;
  }
  FactoredSystem system = tall_system(a.transposed(), ridge, memory_limit);
  std::swap(system.scaling.rows, system.scaling.columns);
  system.scaled = system.scaled.transposed();
  system.b_start = a.columns();
  return system;
}

}  // namespace gabp::runtime::direct
