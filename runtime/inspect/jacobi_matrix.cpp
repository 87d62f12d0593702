#include "runtime/inspect/jacobi_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>

namespace gabp::runtime {
namespace {

constexpr double largest_mismatch = 1e-9;

/// Each entry's mirror image, or none unless every entry has one of its own sign.
std::optional<nodes::Buffer<double>> mirrored_values(const WorkMatrix& m) {
  nodes::Buffer<double> mirrored(m.values.size());
  nodes::Buffer<std::int64_t> next_in_row = m.offsets;
  for (Index i = 0; i < m.rows; ++i) {
    for (std::int64_t k = m.offsets[i]; k < m.offsets[i + 1]; ++k) {
      const Index j = m.indices[k];
      const std::int64_t mirror = next_in_row[j]++;
      if (mirror == m.offsets[j + 1] || m.indices[mirror] != i) return {};
      if (!std::isnormal(m.values[k]) || (m.values[k] > 0) != (m.values[mirror] > 0)) return {};
      mirrored[k] = m.values[mirror];
    }
  }
  return mirrored;
}

/// Fixes the scale factors along a spanning tree, and measures how well the other edges agree.
Similarity fit_similarity(const WorkMatrix& m, const nodes::Buffer<double>& mirrored) {
  Similarity fit;
  std::vector<double> log_scale(m.rows, std::numeric_limits<double>::quiet_NaN());
  std::vector<Index> queue;
  for (Index root = 0; root < m.rows; ++root) {
    if (!std::isnan(log_scale[root])) continue;
    log_scale[root] = 0;
    double lowest = 0;
    double highest = 0;
    queue.assign(1, root);
    for (std::size_t head = 0; head < queue.size(); ++head) {
      const Index i = queue[head];
      lowest = std::min(lowest, log_scale[i]);
      highest = std::max(highest, log_scale[i]);
      for (std::int64_t k = m.offsets[i]; k < m.offsets[i + 1]; ++k) {
        const Index j = m.indices[k];
        const double wanted =
            log_scale[i] + (std::log(std::abs(mirrored[k])) - std::log(std::abs(m.values[k]))) / 2;
        if (std::isnan(log_scale[j])) {
          log_scale[j] = wanted;
          queue.push_back(j);
        }
        fit.mismatch = std::max(fit.mismatch, std::abs(wanted - log_scale[j]));
      }
    }
    fit.spread = std::max(fit.spread, highest - lowest);
  }
  return fit;
}

}  // namespace

std::optional<std::vector<double>> full_diagonal(const Matrix& a) {
  if (a.rows() != a.columns() || a.nonzeros() < a.rows()) return {};
  std::vector<double> diagonal(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    diagonal[i] = a.at(i, i);
    if (diagonal[i] == 0) return {};
  }
  return diagonal;
}

WorkMatrix jacobi_matrix(const Matrix& a, const std::vector<double>& diagonal,
                         const std::vector<Index>& component) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  WorkMatrix m;
  m.rows = m.columns = a.rows();
  m.offsets.assign(offsets.size(), 0);
  m.indices.reserve(indices.size() - diagonal.size());
  m.values.reserve(indices.size() - diagonal.size());
  for (Index i = 0; i < m.rows; ++i) {
    for (std::int64_t k = offsets[i]; k < offsets[i + 1]; ++k) {
      const Index j = indices[k];
      if (j == i || (!component.empty() && component[j] != component[i])) continue;
      m.indices.push_back(j);
      m.values.push_back(-values[k] / diagonal[i]);
    }
    m.offsets[i + 1] = std::ssize(m.values);
  }
  return m;
}

std::optional<Similarity> symmetrise(WorkMatrix& m) {
  const auto mirrored = mirrored_values(m);
  if (!mirrored) return {};
  const Similarity fit = fit_similarity(m, *mirrored);
  if (fit.mismatch > largest_mismatch) return {};
  for (std::size_t k = 0; k < m.values.size(); ++k) {
    m.values[k] =
        std::copysign(std::sqrt(std::abs(m.values[k])) * std::sqrt(std::abs((*mirrored)[k])), m.values[k]);
  }
  return fit;
}

void apply(const WorkMatrix& m, const std::vector<double>& x, std::vector<double>& product) {
  for (Index i = 0; i < m.rows; ++i) {
    double sum = 0;
    for (std::int64_t k = m.offsets[i]; k < m.offsets[i + 1]; ++k) sum += m.values[k] * x[m.indices[k]];
    product[i] = sum;
  }
}

int affordable_products(const WorkMatrix& m) {
  constexpr double budget = 1e9;
  const double cost = static_cast<double>(m.values.size()) + 3.0 * m.rows + 1;
  return static_cast<int>(std::clamp(budget / cost, 30.0, 20'000.0));
}

}  // namespace gabp::runtime
