#include <utility>

#include "nodes/junction/pivoting.hpp"
#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

using blas::Side;
using blas::Triangle;
using blas::Use;

// Pivots whose updates of the later columns wait, to be made by one product.
constexpr int pending_lu_pivots = 32;

/// For the columns of `top` and `bottom`: top = L11^-1 top, and bottom -= L21 top.
void update_columns(Dense l, Dense top, Dense bottom, DenseWork& work) {
  const double operations = static_cast<double>(top.columns) * top.rows * (top.rows + 2.0 * bottom.rows);
  work.count(operations);
  work.in_strips(0, top.columns, operations, [&](int first, int end) {
    blas::divide(top.column_range(first, end), Side::left, l, Triangle::unit_lower, Use::plain);
    blas::subtract_product(bottom.column_range(first, end), l.below(top.rows), Use::plain,
                           top.column_range(first, end), Use::plain);
  });
}

/// Left-looking within the pending pivots, as a candidate's column may be fetched and then turned down.
class Lu {
 public:
  Lu(Front& front, DenseWork& work)
      : front_{front}, work_{work}, a_{front.lower().whole()}, x_{work.scratch(a_.rows), a_.rows, 1} {}

  void run() {
    for (int candidate = 0, failures = 0; failures < a_.columns - done_; ++candidate) {
      if (candidate < done_ || candidate >= a_.columns) candidate = done_;
      failures = try_pivot(candidate) ? 0 : failures + 1;
      if (done_ - applied_ == pending_lu_pivots) update_later_columns();
    }
    update_later_columns();
    front_.pivots = done_;
  }

 private:
  [[nodiscard]] Dense pending() const { return a_.column_range(applied_, done_).below(applied_); }

  bool try_pivot(int j) {
    double* x = x_.data;
    std::copy_n(a_.column(j), a_.rows, x);
    const Dense l = pending();
    blas::divide(x_.row_range(applied_, done_), Side::left, l, Triangle::unit_lower, Use::plain);
    work_.subtract_product(x_.below(done_), l.below(l.columns), Use::plain, x_.row_range(applied_, done_));

    const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
    const auto row = static_cast<int>(std::max_element(x + done_, x + a_.columns, smaller) - x);
    const double largest = std::max(
        std::abs(x[row]), vectorized([x, a = a_] { return largest_of(x + a.columns, a.rows - a.columns); }));
    const bool null = largest <= null_column;
    if (!null && !(std::abs(x[row]) >= pivot_threshold * largest)) return false;

    if (j != done_) std::copy_n(a_.column(done_), a_.rows, a_.column(j));
    std::swap(front_.columns[done_], front_.columns[j]);
    std::copy_n(x, a_.rows, a_.column(done_));
    for (int k = 0; row != done_ && k < a_.columns; ++k) std::swap(a_(done_, k), a_(row, k));
    std::swap(front_.rows[done_], front_.rows[row]);
    double* column = a_.column(done_);
    if (null) {
      front_.null_pivots.push_back(done_);
      column[done_] = null_column;  // the factor is then that of a matrix within rounding of this one
    } else {
      front_.note_pivot(std::abs(column[done_]));
    }
    const double inverse = 1 / column[done_];
    vectorized([column, inverse, first = ++done_, end = a_.rows] {
      for (int i = first; i < end; ++i) column[i] *= inverse;
    });
    return true;
  }

  void update_later_columns() {
    const Dense later = a_.column_range(done_, a_.columns);
    update_columns(pending(), later.row_range(applied_, done_), later.below(done_), work_);
    applied_ = done_;
  }

  Front& front_;
  DenseWork& work_;
  Dense a_;
  Dense x_;
  int done_ = 0;
  int applied_ = 0;
};

}  // namespace

void factor_by_lu(Front& front, DenseWork& work) {
  Lu{front, work}.run();
}

void subtract_lu_update(Front& front, Dense message, DenseWork& work) {
  const int delayed = front.fully_summed - front.pivots;
  update_columns(front.lower().part(0, 0, front.pivots), front.upper().column_range(delayed, message.columns),
                 message.column_range(delayed, message.columns), work);
}

}  // namespace gabp::nodes
