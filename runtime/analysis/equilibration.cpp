#include "runtime/analysis/equilibration.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

namespace gabp::runtime {
namespace {

constexpr int max_sweeps = 30;
constexpr double narrow_range = 16;  // Entries within so many powers of two need no search for a start.
constexpr int even_spread = 8;       // Exponents this close are replaced by one.
constexpr double no_entry = -std::numeric_limits<double>::infinity();

/// Base-2 logarithms of a number for each row and each column.
struct Logs {
  std::vector<double> rows;
  std::vector<double> columns;
};

/// Works on the logarithms of the entries' sizes, where 1e-300 beside 1e300 is harmless.
class Balancer {
 public:
  Balancer(const Matrix& a, bool symmetric) : a_(a), symmetric_(symmetric) {
    sizes_.reserve(a.values().size());
    for (const double value : a.values()) sizes_.push_back(std::log2(std::max(std::abs(value), 5e-324)));
  }

  /// Many scalings have all maxima at 1, and some of them make a sound matrix look singular. Of several
  /// starts, this keeps the one that leaves the matrix fullest.
  [[nodiscard]] Logs best() const {
    Logs winner = balanced(filled(0));
    const auto [low, high] = std::minmax_element(sizes_.begin(), sizes_.end());
    if (sizes_.empty() || *high - *low <= narrow_range) return winner;
    const auto challenge = [&](const Logs& start, double margin) {
      Logs rival = balanced(start);
      if (fullness(rival) > fullness(winner) + margin) winner = std::move(rival);
    };
    challenge(one_sided(&Logs::rows), narrow_range);
    challenge(one_sided(&Logs::columns), narrow_range);
    // Means are misled by negligible entries, so this one must be better throughout.
    challenge(geometric(), narrow_range + a_.columns());
    return winner;
  }

  /// Blames the rows alone, or the columns alone.
  [[nodiscard]] Logs one_sided(std::vector<double> Logs::*side) const {
    Logs scale = filled(0);
    reduce(scale.*side, maxima(scale).*side, 1);
    return scale;
  }

  [[nodiscard]] Logs maxima(const Logs& scale) const {
    Logs largest = filled(no_entry);
    each_entry(scale, [&](Index i, Index j, double size) {
      largest.rows[i] = std::max(largest.rows[i], size);
      largest.columns[j] = std::max(largest.columns[j], size);
    });
    return largest;
  }

 private:
  template <class Visit>
  void each_entry(const Logs& scale, Visit visit) const {
    const auto offsets = a_.offsets();
    const auto indices = a_.indices();
    for (Index i = 0, rows = a_.rows(); i < rows; ++i)
      for (auto p = offsets[i]; p < offsets[i + 1]; ++p)
        visit(i, indices[p], sizes_[p] + (scale.rows[i] + scale.columns[indices[p]]));
  }

  [[nodiscard]] Logs filled(double value) const {
    return {std::vector<double>(a_.rows(), value), std::vector<double>(a_.columns(), value)};
  }

  /// The logarithm, up to a constant, of the scaled determinant, or else of the product of the entries.
  [[nodiscard]] double fullness(const Logs& scale) const {
    if (a_.rows() == a_.columns())
      return std::inner_product(scale.rows.begin(), scale.rows.end(), scale.columns.begin(), 0.0, std::plus{},
                                std::plus{});
    double total = 0;
    each_entry(scale, [&](Index, Index, double size) { total += size; });
    return total;
  }

  /// Takes `share` of each excess off its scale, and returns the largest excess.
  static double reduce(std::vector<double>& scale, const std::vector<double>& excess, double share) {
    double largest = 0;
    for (std::size_t i = 0; i < scale.size(); ++i) {
      if (excess[i] == no_entry) continue;
      scale[i] -= share * excess[i];
      largest = std::max(largest, std::abs(excess[i]));
    }
    return largest;
  }

  /// Ruiz's iteration.
  [[nodiscard]] Logs balanced(Logs scale) const {
    if (symmetric_)
      for (std::size_t i = 0; i < scale.rows.size(); ++i)
        scale.rows[i] = scale.columns[i] = std::midpoint(scale.rows[i], scale.columns[i]);
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
      const Logs excess = maxima(scale);
      if (std::max(reduce(scale.rows, excess.rows, 0.5), reduce(scale.columns, excess.columns, 0.5)) < 1)
        break;
    }
    return scale;
  }

  /// Geometric means of 1, which undo wild units on both sides at once.
  [[nodiscard]] Logs geometric() const {
    Logs scale = filled(0);
    Logs count = filled(0);
    each_entry(scale, [&](Index i, Index j, double) { ++count.rows[i], ++count.columns[j]; });
    for (int sweep = 0; sweep < 4 * max_sweeps; ++sweep) {
      Logs mean = filled(0);
      each_entry(scale, [&](Index i, Index, double size) { mean.rows[i] += size / count.rows[i]; });
      reduce(scale.rows, mean.rows, 1);
      each_entry(scale, [&](Index, Index j, double size) { mean.columns[j] += size / count.columns[j]; });
      if (reduce(scale.columns, mean.columns, 1) < 0.25) break;
    }
    return scale;
  }

  const Matrix& a_;
  bool symmetric_;
  std::vector<double> sizes_;
};

/// Rounds one side's scales. An empty row or column takes the usual one.
std::vector<int> exponents(const std::vector<double>& scale, const std::vector<double>& maxima) {
  std::vector<int> used;
  for (std::size_t i = 0; i < scale.size(); ++i)
    if (maxima[i] != no_entry) used.push_back(static_cast<int>(std::lround(scale[i])));
  std::vector<int> result(scale.size(), median(used));
  if (spread(used) <= even_spread) return result;
  for (std::size_t i = 0, next = 0; i < scale.size(); ++i)
    if (maxima[i] != no_entry) result[i] = used[next++];
  return result;
}

}  // namespace

Matrix Equilibration::apply(const Matrix& a) const {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  std::vector<double> values(a.values().begin(), a.values().end());
  for (Index i = 0; i < a.rows(); ++i)
    for (auto p = offsets[i]; p < offsets[i + 1]; ++p)
      values[p] = std::ldexp(values[p], rows[i] + columns[indices[p]]);
  return Matrix::from_csr(a.rows(), a.columns(), offsets, indices, values);
}

Equilibration equilibrate(const Matrix& a, bool symmetric) {
  const Balancer balancer{a, symmetric};
  const Logs scale = balancer.best();
  const Logs maxima = balancer.maxima(scale);
  return {exponents(scale.rows, maxima.rows), exponents(scale.columns, maxima.columns)};
}

Equilibration equilibrate_columns(const Matrix& a) {
  const Balancer balancer{a, false};
  const Logs scale = balancer.one_sided(&Logs::columns);
  return {std::vector<int>(a.rows(), 0), exponents(scale.columns, balancer.maxima(scale).columns)};
}

int spread(const std::vector<int>& exponents) {
  const auto [low, high] = std::minmax_element(exponents.begin(), exponents.end());
  return exponents.empty() ? 0 : *high - *low;
}

int median(std::vector<int> values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace gabp::runtime
