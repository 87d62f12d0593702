#include "runtime/coordinator/system.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/placement/graph.hpp"

namespace gabp::runtime {
namespace {

// Rows that differ in size by less than this cannot hide much from each other.
constexpr double alike = 32;
constexpr double drastic = 1e4;
constexpr double rounding = 1e-14;

const Matrix& checked(const Matrix& a) {
  if (a.rows() == 0 || a.columns() == 0)
    throw InputError{"the matrix is empty: it has no rows or no columns"};
  return a;
}

}  // namespace

System::System(const Matrix& a, double ridge, bool may_pivot, Engine& engine)
    : matrix_{checked(a)}, ridge_{ridge}, profile_{profile_of(a, engine)} {
  if (!plain()) transposed_ = a.transposed();
  find_guards(engine);
  if (!may_pivot || !plain() || profile_.dominant_rows == a.rows() || profile_.leading_diagonals == a.rows())
    return;
  equations_ = dominated_rows(a);
  if (!equations_.empty()) pivoted_ = std::make_unique<System>(with_rows(a, equations_), 0, false, engine);
}

const Matrix& System::graph() const {
  if (!graph_) graph_ = square() && !profile_.symmetric_pattern ? with_symmetric_pattern(matrix_) : matrix_;
  return *graph_;
}

// These look at the matrix first, which may spare making the graph.

bool System::forest() const {
  return profile_.off_diagonals < 2 * std::int64_t{matrix_.rows()} && is_forest(graph());
}

bool System::expander() const {
  if (!expander_) expander_ = is_expander(matrix_) || (!profile_.symmetric_pattern && is_expander(graph()));
  return *expander_;
}

void System::require_plain(const std::string& what) const {
  if (ridge_ > 0) throw InputError{what + " does not apply with --ridge"};
  if (square()) return;
  throw InputError{fmt::format("{} needs a square matrix, but this one is {} by {}", what, matrix_.rows(),
                               matrix_.columns())};
}

void System::find_guards(Engine& engine) {
  nodes::Buffer<double> sizes = std::move(profile_.row_sizes);
  double smallest = profile_.smallest_row;
  if (least_squares()) {
    Profile columns = profile_of(*transposed_, engine);
    sizes = std::move(columns.row_sizes);
    smallest = std::max(columns.smallest_row, std::sqrt(ridge_));
  }
  if (profile_.largest <= alike * smallest) return;
  engine.for_each_range(static_cast<Index>(sizes.size()), [&](Index first, Index end) {
    for (Index k = first; k < end; ++k) {
      const double guard = smallest / std::max(sizes[k], smallest);
      sizes[k] = least_squares() ? guard * guard : guard;
    }
  });
  guards_ = std::move(sizes);
}

double System::at(Index row, Index column) const {
  const auto changed = changes_.find(row);
  if (changed == changes_.end()) return matrix_.at(row, column);
  const auto entry = changed->second.find(column);
  return entry == changed->second.end() ? matrix_.at(row, column) : entry->second;
}

void System::set(Index row, Index column, double value) {
  if (square()) changes_[column].try_emplace(row, matrix_.at(column, row));
  changes_[row][column] = value;
}

bool System::resized(Index row) const {
  double before = 0;
  double now = 0;
  for (auto k = offsets_[row]; k < offsets_[row + 1]; ++k) before = std::max(before, std::abs(values_[k]));
  for_each_in_row(row, [&](Index /*column*/, double value) { now = std::max(now, std::abs(value)); });
  return std::max(before, now) > drastic * std::min(before, now);
}

bool System::symmetric_now() const {
  for (const auto& [row, entries] : changes_) {
    for (const auto& [column, value] : entries) {
      if (std::abs(value - at(column, row)) > rounding * std::abs(value)) return false;
    }
  }
  return profile_.nearly_symmetric;
}

Matrix System::with_changes() const {
  if (changes_.empty()) return matrix_;
  nodes::Buffer<std::int64_t> offsets{0};
  nodes::Buffer<Index> indices;
  nodes::Buffer<double> values;
  indices.reserve(indices_.size() + 2 * changes_.size());
  values.reserve(indices.capacity());
  for (Index row = 0; row < matrix_.rows(); ++row) {
    for_each_in_row(row, [&](Index column, double value) {
      indices.push_back(column);
      values.push_back(value);
    });
    offsets.push_back(std::ssize(indices));
  }
  return Matrix::from_csr(matrix_.rows(), matrix_.columns(), std::span<const std::int64_t>{offsets}, indices,
                          values);
}

bool provably_inconsistent(const System& system, std::span<const double> b, double slack) {
  if (!system.plain()) return false;
  const auto rows = static_cast<Index>(b.size());
  struct Sums {
    double column = 0;
    double column_weight = 0;
    double b = 0;
    Index members = 0;
    bool balanced = true;
  };
  std::vector<Sums> sums(rows);
  Components components{rows};
  for (Index row = 0; row < rows; ++row) {
    bool empty = true;
    system.for_each_in_row(row, [&](Index column, double value) {
      if (value == 0) return;
      empty = false;
      components.join(row, column);
      sums[column].column += value;
      sums[column].column_weight += std::abs(value);
    });
    if (empty && std::abs(b[row]) > slack) return true;
  }
  for (Index row = 0; row < rows; ++row) {
    Sums& whole = sums[components.root_of(row)];
    whole.b += b[row];
    ++whole.members;
    whole.balanced = whole.balanced && std::abs(sums[row].column) <= rounding * sums[row].column_weight;
  }
  return std::any_of(sums.begin(), sums.end(), [&](const Sums& whole) {
    return whole.balanced && std::abs(whole.b) > slack * std::sqrt(whole.members);
  });
}

}  // namespace gabp::runtime
