#include <array>
#include <utility>

#include "nodes/junction/pivoting.hpp"
#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

using blas::Use;

// A definite matrix's Cholesky factor is about 1 at most. Beyond this it has grown as it does on an
// indefinite one.
constexpr double largest_cholesky_entry = 30;
// Up to this many operations, calling the BLAS costs more than plain loops do.
constexpr double plain_loop_operations = 2500;
constexpr int shortest_vector_loop = 16;
// Pivots whose updates of the later columns wait, to be made by one product.
constexpr int pending_pivots = 48;

/// The lower triangle of c, from column `first` on, -= a b'. The rows of a and b start at that column.
void subtract_lower(Panel c, int first, Dense a, Dense b, DenseWork& work) {
  const double operations =
      static_cast<double>(a.columns) * (c.columns - first) * (2.0 * c.rows - c.columns - first);
  work.count(operations);
  if (operations <= plain_loop_operations) {
    for (int j = first; j < c.columns; ++j) {
      double* __restrict column = c.column(j) + first;
      for (int k = 0; k < a.columns; ++k) {
        const double* __restrict source = a.column(k);
        const double factor = b(j - first, k);
        for (int i = j - first; i < a.rows; ++i) column[i] -= factor * source[i];
      }
    }
    return;
  }
  work.in_strips(first, c.columns, operations, [&](int start, int end) {
    const Dense own = b.row_range(start - first, end - first);
    const int top = a.data == b.data ? end : start;
    if (top == end) blas::subtract_square(c.part(start, start, end), own);
    blas::subtract_product(c.part(top, start, end), a.below(top - first), Use::plain, own, Use::transposed);
  });
}

/// Left-looking, for a few short columns.
bool small_cholesky(Dense a) {
  for (int j = 0; j < a.columns; ++j) {
    double* __restrict column = a.column(j);
    for (int k = 0; k < j; ++k) {
      const double* __restrict source = a.column(k);
      for (int i = j; i < a.rows; ++i) column[i] -= source[j] * source[i];
    }
    if (!(column[j] > 0)) return false;
    const double inverse = 1 / std::sqrt(column[j]);
    for (int i = j; i < a.rows; ++i) column[i] *= inverse;
  }
  return true;
}

double largest_in(const double* values, int count) {
  const auto search = [=] { return largest_of(values, count); };
  return count < shortest_vector_loop ? search() : vectorized(search);
}

/// Left-looking within the pending pivots, as a candidate's column may be fetched and then turned down.
class Ldlt {
 public:
  Ldlt(Front& front, DenseWork& work)
      : front_{front},
        work_{work},
        a_{front.lower()},
        room_{std::min(a_.columns, pending_pivots) + 2},
        l_{work.scratch(std::size_t{2} * room_ * a_.rows), a_.rows, room_},
        ld_{l_.column(room_), a_.rows, room_} {}

  void run() {
    front_.diagonal.reserve(std::size_t{2} * a_.columns);
    for (int candidate = 0, failures = 0; failures < a_.columns - done_; ++candidate) {
      if (candidate < done_ || candidate >= a_.columns) candidate = done_;
      failures = try_pivot(candidate) ? 0 : failures + 1;
      if (pending_ >= pending_pivots) update_later_columns();
    }
    update_later_columns();
    front_.pivots = done_;
  }

 private:
  /// Column j of what remains, up to date, in the free column `slot` of L D.
  double* fetch(int j, int slot) {
    const Dense column = ld_.column_range(pending_ + slot, pending_ + slot + 1);
    for (int i = done_; i < j; ++i) column.data[i] = a_.column(i)[j];
    std::copy(a_.column(j) + j, a_.column(j) + a_.rows, column.data + j);
    std::array<double, pending_pivots + 1> factors;
    for (int k = 0; k < pending_; ++k) factors[k] = ld_(j, k);
    work_.subtract_product(column.below(done_), l_.column_range(0, pending_).below(done_), Use::plain,
                           {factors.data(), pending_, 1});
    return column.data;
  }

  /// The largest magnitude in a fetched column, outside rows i and j.
  [[nodiscard]] double largest_beside(double* column, int i, int j) const {
    const double at_i = std::exchange(column[i], 0);
    const double at_j = std::exchange(column[j], 0);
    const double largest = largest_in(column + done_, a_.rows - done_);
    column[j] = at_j;
    column[i] = at_i;
    return largest;
  }

  bool try_pivot(int j) {
    double* x = fetch(j, 0);
    const double others = largest_beside(x, j, j);
    if (std::abs(x[j]) <= null_column && others <= null_column) {
      std::fill(x + done_, x + a_.rows, 0.0);
      return take_single(j);
    }
    if (std::abs(x[j]) >= pivot_threshold * others) return take_single(j);
    int r = j;
    for (int i = done_; i < a_.columns; ++i) {
      if (i != j && (r == j || std::abs(x[i]) > std::abs(x[r]))) r = i;
    }
    if (r == j || !(std::abs(x[r]) >= pivot_threshold * pivot_threshold * others)) return false;

    double* y = fetch(r, 1);
    const double x_rest = largest_beside(x, j, r);
    const double y_rest = largest_beside(y, j, r);
    const double coupling = std::abs(x[r]);
    if (std::abs(y[r]) >= pivot_threshold * std::max(y_rest, coupling)) {
      std::copy(y + done_, y + a_.rows, x + done_);
      return take_single(r);
    }
    // Duff and Reid's test, which bounds L's entries as the threshold does for a single pivot.
    const double bound = std::abs(x[j] * y[r] - coupling * coupling) / pivot_threshold;
    if (!(bound > 0) || std::abs(y[r]) * x_rest + coupling * y_rest > bound ||
        coupling * x_rest + std::abs(x[j]) * y_rest > bound)
      return false;
    exchange(done_, j, 2);
    exchange(done_ + 1, r == done_ ? j : r, 2);
    take_pair(x, y);
    return true;
  }

  /// Swaps two variables, i before j, in the matrix and in the pending and fetched columns.
  void exchange(int i, int j, int fetched) {
    if (i == j) return;
    std::swap(front_.rows[i], front_.rows[j]);
    double* first = a_.column(i);
    double* second = a_.column(j);
    for (int k = 0; k < i; ++k) std::swap(a_.column(k)[i], a_.column(k)[j]);
    for (int k = i + 1; k < j; ++k) std::swap(first[k], a_.column(k)[j]);
    std::swap(first[i], second[j]);
    std::swap_ranges(first + j + 1, first + a_.rows, second + j + 1);
    for (int k = 0; k < pending_; ++k) std::swap(l_(i, k), l_(j, k));
    for (int k = 0; k < pending_ + fetched; ++k) std::swap(ld_(i, k), ld_(j, k));
  }

  bool take_single(int j) {
    exchange(done_, j, 1);
    const double* x = ld_.column(pending_);
    const double pivot = x[done_];
    const double inverse = pivot == 0 ? 0 : 1 / pivot;
    double* l = l_.column(pending_);
    for (int i = done_ + 1; i < a_.rows; ++i) l[i] = inverse * x[i];
    if (pivot == 0) {
      front_.null_pivots.push_back(done_);
    } else {
      front_.note_pivot(std::abs(pivot));
    }
    store(pivot, 0);
    return true;
  }

  void take_pair(const double* x, const double* y) {
    const double first = x[done_];
    const double coupling = x[done_ + 1];
    const double second = y[done_ + 1];
    const double inverse = 1 / (first * second - coupling * coupling);
    double* l = l_.column(pending_);
    double* next = l_.column(pending_ + 1);
    l[done_ + 1] = 0;
    for (int i = done_ + 2; i < a_.rows; ++i) {
      l[i] = inverse * (second * x[i] - coupling * y[i]);
      next[i] = inverse * (first * y[i] - coupling * x[i]);
    }
    front_.note_pivot(std::max({std::abs(first), std::abs(coupling), std::abs(second)}));
    store(first, coupling);
    store(second, 0);
  }

  void store(double pivot, double coupling) {
    double* l = l_.column(pending_++);
    l[done_] = 1;
    std::copy(l + done_, l + a_.rows, a_.column(done_) + done_);
    front_.diagonal.push_back(pivot);
    front_.diagonal.push_back(coupling);
    ++done_;
  }

  void update_later_columns() {
    if (done_ < a_.columns)
      subtract_lower(a_, done_, l_.column_range(0, pending_).below(done_),
                     ld_.column_range(0, pending_).below(done_), work_);
    pending_ = 0;
  }

  Front& front_;
  DenseWork& work_;
  Panel a_;
  int room_;
  /// The pending pivots' columns of L, and of L D.
  Dense l_;
  Dense ld_;
  int done_ = 0;
  int pending_ = 0;
};

}  // namespace

bool factor_by_cholesky(Front& front, DenseWork& work) {
  const Panel a = front.lower();
  for (int first = 0; first < a.columns; first = a.block_end(first)) {
    const Dense block = a.part(first, first, a.block_end(first));
    const int width = block.columns;
    const double operations = static_cast<double>(block.rows) * width * width;
    if (!(operations <= plain_loop_operations ? small_cholesky(block) : blas::cholesky(block))) return false;
    if (operations > plain_loop_operations) {
      work.in_strips(width, block.rows, operations, [&](int start, int end) {
        blas::divide(block.row_range(start, end), blas::Side::right, block, blas::Triangle::lower,
                     Use::transposed);
      });
    }
    work.count(operations * (1 - 2.0 * width / (3 * block.rows)));
    for (int j = 0; j < width; ++j) front.note_pivot(block(j, j) * block(j, j));
    const bool bounded = largest_in(block.data, block.rows * width) <= largest_cholesky_entry;
    if (!bounded || front.smallest_pivot < suspect_pivot) return false;
    if (first + width < a.columns)
      subtract_lower(a, first + width, block.below(width), block.below(width), work);
  }
  front.pivots = a.columns;
  return true;
}

void factor_by_ldlt(Front& front, DenseWork& work) {
  Ldlt{front, work}.run();
}

void subtract_symmetric_update(Front& front, Panel message, DenseWork& work) {
  const Panel a = front.lower();
  const int delayed = a.columns - front.pivots;
  for (int first = 0; first < front.pivots && a.columns < a.rows; first = a.block_end(first)) {
    const Dense l = a.part(a.columns, first, std::min(a.block_end(first), front.pivots));
    Dense ld = l;
    if (!front.cholesky())
      ld = {work.scratch(static_cast<std::size_t>(l.rows) * l.columns), l.rows, l.columns};
    for (int k = first; !front.cholesky() && k < first + l.columns; ++k) {
      const double* d = &front.diagonal[std::size_t{2} * k];
      const bool second_of_pair = k > 0 && d[-1] != 0;
      const double coupling = second_of_pair ? d[-1] : d[1];
      const double* own = l.column(k - first);
      const double* partner = a.column(second_of_pair ? k - 1 : coupling != 0 ? k + 1 : k) + a.columns;
      std::transform(own, own + l.rows, partner, ld.column(k - first),
                     [=, pivot = d[0]](double x, double y) { return pivot * x + coupling * y; });
    }
    subtract_lower(message, delayed, l, ld, work);
  }
}

}  // namespace gabp::nodes
