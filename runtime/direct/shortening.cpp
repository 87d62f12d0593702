#include "runtime/direct/shortening.hpp"

#include <algorithm>
#include <cmath>

#include "nodes/kernels/instruction_set.hpp"
#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {
namespace {

// So many rows stay in the cache while they are reflected into a triangle.
constexpr std::size_t batch_rows = 32;
// Beside a column whose largest entry is about 1, a smaller square is the rounding of a rounding.
constexpr double negligible_square = 1e-70;

/// Its columns ascend, and go by their place in the order.
struct Row {
  std::span<const Index> columns;
  const double* values;
  /// Null for a row of A.
  std::shared_ptr<const void> owner{};
};

/// The dense R of all the rows that it has been given.
class Triangle {
 public:
  explicit Triangle(std::vector<Index> columns)
      : columns_{std::move(columns)}, size_{columns_.size()}, values_(size_ * size_, 0.0), sums_(size_) {}

  [[nodiscard]] Row row(std::size_t k) const {
    return {std::span{columns_}.subspan(k), &values_[k * size_ + k]};
  }

  /// Householder's reflections, each of which clears one column of some dense rows. These are zero before
  /// `first`.
  void absorb(std::span<double> rows, std::size_t first) {
    nodes::vectorized([&] {
      for (std::size_t k = first; k < size_; ++k) reflect(rows, k);
    });
  }

 private:
  GABP_INLINE void reflect(std::span<double> rows, std::size_t k) {
    double square = 0;
    for (std::size_t start = 0; start < rows.size(); start += size_)
      square += rows[start + k] * rows[start + k];
    if (square < negligible_square) return;
    double* __restrict own = &values_[k * size_];
    double* __restrict sums = sums_.data();
    const double diagonal = -std::copysign(std::sqrt(square + own[k] * own[k]), own[k]);
    const double head = own[k] - diagonal;
    for (std::size_t j = k + 1; j < size_; ++j) sums[j] = head * own[j];
    for (std::size_t start = 0; start < rows.size(); start += size_) {
      const double* __restrict row = &rows[start];
      for (std::size_t j = k + 1; j < size_; ++j) sums[j] += row[k] * row[j];
    }
    const double factor = 1 / (diagonal * head);
    own[k] = diagonal;
    for (std::size_t j = k + 1; j < size_; ++j) own[j] += factor * head * sums[j];
    for (std::size_t start = 0; start < rows.size(); start += size_) {
      double* __restrict row = &rows[start];
      const double share = factor * row[k];
      for (std::size_t j = k + 1; j < size_; ++j) row[j] += share * sums[j];
    }
  }

  std::vector<Index> columns_;
  std::size_t size_;
  nodes::Buffer<double> values_;
  nodes::Buffer<double> sums_;
};

/// Multifrontal QR. Each row waits at a column; a front takes those of some consecutive columns, and hands on
/// the rows of its triangle that lie beyond them.
class Fronts {
 public:
  explicit Fronts(Index columns) : waiting_(columns), place_in_front_(columns, none) {}

  void add(Row row) { waiting_[row.columns.front()].push_back(std::move(row)); }

  /// Calls `take(row)` for each row of R.
  template <class Take>
  void factor(Take take) {
    for (Index next = 0; next < std::ssize(waiting_);) {
      next = gather_from(next);
      const auto triangle = std::make_shared<const Triangle>(reduce());
      const auto beyond = std::ranges::lower_bound(columns_, next);
      for (auto column = columns_.begin(); column != columns_.end(); ++column) {
        place_in_front_[*column] = none;
        Row row = triangle->row(column - columns_.begin());
        if (*row.values == 0) continue;
        row.owner = triangle;
        column < beyond ? take(row) : waiting_[*beyond].push_back(std::move(row));
      }
    }
  }

 private:
  static constexpr Index none = -1;

  void note_columns_at(Index place) {
    for (const Row& row : waiting_[place]) {
      for (const Index column : row.columns) {
        if (std::exchange(place_in_front_[column], 0) == none) columns_.push_back(column);
      }
    }
  }

  /// Takes further columns while they widen the front by little. Returns the first that it has left.
  Index gather_from(Index first) {
    columns_.clear();
    note_columns_at(first);
    rows_ = std::exchange(waiting_[first], {});
    const std::size_t widest = columns_.size() + columns_.size() / 4;
    for (Index place = first;;) {
      if (++place == std::ssize(waiting_) || place_in_front_[place] == none) return place;
      const std::size_t width = columns_.size();
      note_columns_at(place);
      if (columns_.size() > widest) {
        for (; columns_.size() > width; columns_.pop_back()) place_in_front_[columns_.back()] = none;
        return place;
      }
      std::ranges::move(std::exchange(waiting_[place], {}), std::back_inserter(rows_));
    }
  }

  Triangle reduce() {
    std::ranges::sort(columns_);
    for (Index k = 0; k < std::ssize(columns_); ++k) place_in_front_[columns_[k]] = k;
    const auto first_column = [](const Row& row) { return row.columns.front(); };
    if (!std::ranges::is_sorted(rows_, {}, first_column)) std::ranges::stable_sort(rows_, {}, first_column);
    const std::size_t width = columns_.size();
    Triangle triangle{columns_};
    for (std::size_t first = 0; first < rows_.size(); first += batch_rows) {
      const std::size_t count = std::min(batch_rows, rows_.size() - first);
      batch_.assign(count * width, 0.0);
      for (std::size_t i = 0; i < count; ++i) {
        const Row& row = rows_[first + i];
        for (std::size_t k = 0; k < row.columns.size(); ++k)
          batch_[i * width + place_in_front_[row.columns[k]]] = row.values[k];
      }
      triangle.absorb(batch_, place_in_front_[rows_[first].columns.front()]);
    }
    return triangle;
  }

  std::vector<nodes::Buffer<Row>> waiting_;
  std::vector<Index> place_in_front_;
  // Of the front in hand.
  std::vector<Index> columns_;
  nodes::Buffer<Row> rows_;
  std::vector<double> batch_;
};

/// Moves each column to its place, and scales it.
Matrix with_columns(const Matrix& a, std::span<const Index> place_of, std::span<const double> scales) {
  detail::MatrixStorage moved{a.rows(), a.columns(), nodes::copy_of(a.offsets()), nodes::copy_of(a.indices()),
                              nodes::copy_of(a.values())};
  for (std::size_t k = 0; k < moved.values.size(); ++k) {
    moved.values[k] *= scales[moved.indices[k]];
    moved.indices[k] = place_of[moved.indices[k]];
  }
  return canonical_matrix(std::move(moved));
}

}  // namespace

Matrix shortened(const Matrix& a, std::span<const Index> order) {
  std::vector<Index> place_of(a.columns());
  for (Index place = 0; place < a.columns(); ++place) place_of[order[place]] = place;
  std::vector<double> scales(a.columns(), 0.0);
  MatrixSource{a}.for_each_entry([&](Index /*row*/, Index column, double value) {
    scales[column] = std::max(scales[column], std::abs(value));
  });
  std::ranges::transform(scales, scales.begin(), inverse_power_of_two);

  MatrixBuilder entries;
  Index rows = 0;
  const auto keep = [&](const Row& row) {
    for (std::size_t k = 0; k < row.columns.size(); ++k) {
      const Index column = order[row.columns[k]];
      entries.add(rows, column, row.values[k] / scales[column]);
    }
    ++rows;
  };
  Fronts fronts{a.columns()};
  const Matrix ordered = with_columns(a, place_of, scales);
  const RowBlock given = MatrixSource{ordered}.read(0, a.rows());
  const std::int64_t dense = hub_length(a.nonzeros(), a.rows());
  for (Index k = 0; k < given.end; ++k) {
    Row row{{given.indices + given.offsets[k], given.indices + given.offsets[k + 1]},
            given.values + given.offsets[k]};
    if (row.columns.empty()) continue;
    std::ssize(row.columns) > dense ? keep(row) : fronts.add(std::move(row));
  }
  fronts.factor(keep);
  return std::move(entries).finish(rows, a.columns());
}

}  // namespace gabp::runtime
