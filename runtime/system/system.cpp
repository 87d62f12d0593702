#include "runtime/system/system.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/analysis/equation_order.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/streaming/sharded_matrix.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// Rows that differ in size by less than this cannot hide much from each other.
constexpr double alike = 32;

const Matrix& checked(const Matrix& a) {
  if (a.rows() == 0 || a.columns() == 0)
    throw InputError{"the matrix is empty: it has no rows or no columns"};
  return a;
}

}  // namespace

System::System(const Matrix& a, double ridge, bool may_pivot, Engine& engine)
    : rows_{a.rows()},
      columns_{a.columns()},
      nonzeros_{a.nonzeros()},
      original_{checked(a)},
      source_{a},
      ridge_{ridge},
      facts_{facts_of(*source_, engine)} {
  if (!plain()) transposed_ = a.transposed();
  find_residual_weights(engine);
  if (may_pivot && plain() && facts_.dominant_rows < a.rows() && facts_.leading_diagonals < a.rows())
    pivoting_engine_ = &engine;
}

void System::order_equations() const {
  nodes::Buffer<Index> order = order_of_equations(matrix(), facts_, matching);
  if (!order.empty())
    pivoted_ = std::make_unique<System>(with_rows(matrix(), order), 0, false, *pivoting_engine_);
  equations_ = std::move(order);
  pivoting_engine_ = nullptr;
}

System::System(std::shared_ptr<const ShardedMatrix> shards, Engine& engine)
    : rows_{shards->rows()},
      columns_{rows_},
      nonzeros_{shards->nonzeros},
      shards_{std::move(shards)},
      ridge_{0},
      facts_{shards_->facts},
      growth_{shards_->growth} {
  find_residual_weights(engine);
}

MatrixSource& System::gathered() const {
  if (!streamed()) return *source_;
  source_ = original_.emplace(shards_->gather());
  shards_.reset();
  return *source_;
}

const RowSource& System::original_rows() const {
  if (streamed()) return *shards_;
  return *original_;
}

Points System::points(const Options& options) const {
  return streamed() ? shards_->points : points_of(*original_, options);
}

const Matrix& System::graph() const {
  if (!graph_) graph_ = square() && !facts_.symmetric_pattern() ? with_symmetric_pattern(matrix()) : matrix();
  return *graph_;
}

const Matrix& System::transposed() const {
  if (!transposed_) transposed_ = matrix().transposed();
  return *transposed_;
}

void System::inherit(const System& earlier) {
  growth_ = earlier.growth_;
  forest_ = earlier.forest_;
}

bool System::forest() const {
  if (!forest_)
    forest_ = !streamed() && facts_.off_diagonals < 2 * std::int64_t{rows_} &&
              branches_from_leaves(matrix()).has_value();
  return *forest_;
}

// This looks at the matrix first, which may spare making the graph.
const Growth& System::growth() const {
  if (growth_) return *growth_;
  growth_ = growth_of(matrix());
  if (!facts_.symmetric_pattern() && !growth_->expander() && mirrored_share(matrix()) < thresholds::most_rows)
    growth_ = growth_of(graph());
  return *growth_;
}

void System::find_residual_weights(Engine& engine) {
  nodes::Buffer<double> sizes = std::move(facts_.row_sizes);
  double smallest = facts_.smallest_row;
  if (least_squares()) {
    Facts columns = facts_of(MatrixSource{*transposed_}, engine);
    sizes = std::move(columns.row_sizes);
    smallest = std::max(columns.smallest_row, std::sqrt(ridge_));
  }
  if (facts_.largest <= alike * smallest) return;
  if (streamed()) sizes = shards_->row_sizes();
  engine.for_each_range(static_cast<Index>(sizes.size()), [&](Index first, Index end) {
    for (Index k = first; k < end; ++k) {
      const double weight = smallest / std::max(sizes[k], smallest);
      sizes[k] = least_squares() ? weight * weight : weight;
    }
  });
  residual_weights_ = std::move(sizes);
}

bool System::resized(Index row) const {
  const Index original_count = original_rows().rows();
  if (row >= original_count + std::ssize(new_row_sizes_)) return false;
  const double before = row < original_count ? original_->size_of(row) : new_row_sizes_[row - original_count];
  const double now = source_->size_of(row);
  return std::max(before, now) > thresholds::drastic_change * std::min(before, now);
}

void System::grow(Index count) {
  source().grow(count);
  columns_ = rows_ += count;
}

void System::measure_new_rows() {
  if (!grown()) return;
  for (auto row = static_cast<Index>(matrix().rows() + new_row_sizes_.size()); row < rows_; ++row) {
    const double size = new_row_sizes_.emplace_back(source_->size_of(row));
    const bool like_others = size <= alike * facts_.smallest_row && alike * size >= facts_.largest;
    if (residual_weights_.empty() && (like_others || size == 0)) continue;
    residual_weights_.resize(row, 1.0);
    residual_weights_.push_back(std::isnormal(facts_.smallest_row / size) ? facts_.smallest_row / size : 1);
  }
}

}  // namespace gabp::runtime
