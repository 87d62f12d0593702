#include "runtime/direct/sparse_qr.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::runtime {
namespace {

// Beside a column whose largest entry is about 1, a smaller square is the rounding of a rounding.
constexpr double negligible_square = 1e-70;

/// The dense R of all the rows that it has been given.
class Triangle {
 public:
  explicit Triangle(std::vector<Index> columns)
      : columns_{std::move(columns)}, size_{columns_.size()}, values_(size_ * size_, 0.0), sums_(size_) {}

  [[nodiscard]] QrRow row(std::size_t k) const {
    return {std::span{columns_}.subspan(k), &values_[k * size_ + k]};
  }

  /// Householder's reflections, each of which clears one column of some dense rows. These are zero before
  /// `first`.
  void absorb(std::span<double> rows, std::size_t first, std::span<const double> negligible) {
    nodes::vectorized([&] {
      for (std::size_t k = first; k < size_; ++k) reflect(rows, k, negligible[columns_[k]]);
    });
  }

 private:
  GABP_INLINE void reflect(std::span<double> rows, std::size_t k, double negligible) {
    double square = 0;
    for (std::size_t start = 0; start < rows.size(); start += size_)
      square += rows[start + k] * rows[start + k];
    double* __restrict own = &values_[k * size_];
    if (square < negligible_square || (own[k] == 0 && square <= negligible * negligible)) return;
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
  explicit Fronts(std::span<const double> negligible)
      : negligible_{negligible}, waiting_(negligible.size()), place_in_front_(negligible.size(), none) {}

  void add(QrRow row) { waiting_[row.columns.front()].push_back(std::move(row)); }

  /// Calls `take(row)` for each row of R.
  template <class Take>
  void factor(Take take) {
    for (Index next = 0; next < std::ssize(waiting_);) {
      next = gather_from(next);
      const auto triangle = std::make_shared<const Triangle>(reduce());
      const auto beyond = std::ranges::lower_bound(columns_, next);
      for (auto column = columns_.begin(); column != columns_.end(); ++column) {
        place_in_front_[*column] = none;
        QrRow row = triangle->row(column - columns_.begin());
        if (*row.values == 0) continue;
        row.owner = triangle;
        column < beyond ? take(row) : waiting_[*beyond].push_back(std::move(row));
      }
    }
  }

 private:
  static constexpr Index none = -1;

  void note_columns_at(Index place) {
    for (const QrRow& row : waiting_[place]) {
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
    const auto first_column = [](const QrRow& row) { return row.columns.front(); };
    if (!std::ranges::is_sorted(rows_, {}, first_column)) std::ranges::stable_sort(rows_, {}, first_column);
    const std::size_t width = columns_.size();
    Triangle triangle{columns_};
    for (std::size_t first = 0; first < rows_.size(); first += qr_batch_rows) {
      const std::size_t count = std::min(qr_batch_rows, rows_.size() - first);
      batch_.assign(count * width, 0.0);
      for (std::size_t i = 0; i < count; ++i) {
        const QrRow& row = rows_[first + i];
        for (std::size_t k = 0; k < row.columns.size(); ++k)
          batch_[i * width + place_in_front_[row.columns[k]]] = row.values[k];
      }
      triangle.absorb(batch_, place_in_front_[rows_[first].columns.front()], negligible_);
    }
    return triangle;
  }

  std::span<const double> negligible_;
  std::vector<nodes::Buffer<QrRow>> waiting_;
  std::vector<Index> place_in_front_;
  // Of the front in hand.
  std::vector<Index> columns_;
  nodes::Buffer<QrRow> rows_;
  std::vector<double> batch_;
};

}  // namespace

std::vector<QrRow> triangle_of(std::span<const QrRow> rows, std::span<const double> negligible) {
  Fronts fronts{negligible};
  for (const QrRow& row : rows) fronts.add(row);
  std::vector<QrRow> triangle;
  fronts.factor([&](const QrRow& row) { triangle.push_back(row); });
  return triangle;
}

}  // namespace gabp::runtime
