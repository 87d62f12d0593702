#include "runtime/matrix/real_form.hpp"

#include <fmt/core.h>

#include <limits>

#include "runtime/matrix/storage.hpp"

namespace gabp::runtime {
namespace {

/// Calls `visit(column, real, imaginary)` wherever either part has an entry in the row.
template <class Visitor>
void for_each_in_row(const ComplexMatrix& a, Index row, Visitor visit) {
  const auto part_of = [row](const Matrix& part) {
    const auto start = part.offsets()[row];
    return std::pair{part.indices().subspan(start, part.offsets()[row + 1] - start),
                     part.values().data() + start};
  };
  const auto [real_columns, real] = part_of(a.real);
  const auto [imaginary_columns, imaginary] = part_of(a.imaginary);
  for (std::size_t k = 0, l = 0; k < real_columns.size() || l < imaginary_columns.size();) {
    const Index left = k < real_columns.size() ? real_columns[k] : a.columns();
    const Index right = l < imaginary_columns.size() ? imaginary_columns[l] : a.columns();
    visit(std::min(left, right), left <= right ? real[k++] : 0, right <= left ? imaginary[l++] : 0);
  }
}

std::shared_ptr<detail::MatrixStorage> room_for(Index rows, Index columns, std::int64_t entries) {
  auto storage = std::make_shared<detail::MatrixStorage>(detail::MatrixStorage{rows, columns, {0}, {}, {}});
  storage->offsets.reserve(std::size_t{1} + rows);
  storage->indices.reserve(entries);
  storage->values.reserve(entries);
  return storage;
}

}  // namespace

Matrix real_form(const ComplexMatrix& a) {
  if (a.imaginary.rows() != a.rows() || a.imaginary.columns() != a.columns()) {
    throw InputError{fmt::format("the real part is {} by {}, but the imaginary part is {} by {}", a.rows(),
                                 a.columns(), a.imaginary.rows(), a.imaginary.columns())};
  }
  constexpr Index limit = std::numeric_limits<Index>::max() / 2;
  if (std::max(a.rows(), a.columns()) > limit)
    throw InputError{fmt::format("a complex matrix is past the limit of {} rows or columns", limit)};
  const auto result =
      room_for(2 * a.rows(), 2 * a.columns(), 2 * (a.real.nonzeros() + a.imaginary.nonzeros()));
  for (Index row = 0; row < a.rows(); ++row) {
    for (const bool upper : {true, false}) {
      for_each_in_row(a, row, [&](Index column, double real, double imaginary) {
        const double left = upper ? real : imaginary;
        const double right = upper ? -imaginary : real;
        if (left != 0) result->add(2 * column, left);
        if (right != 0) result->add(2 * column + 1, right);
      });
      result->end_row();
    }
  }
  return Matrix{result};
}

std::vector<Complex> from_real_form(std::span<const double> values) {
  std::vector<Complex> numbers(values.size() / 2);
  for (std::size_t k = 0; k < numbers.size(); ++k) numbers[k] = {values[2 * k], values[2 * k + 1]};
  return numbers;
}

Matrix magnitudes_of(const ComplexMatrix& a) {
  const auto result = room_for(a.rows(), a.columns(), a.real.nonzeros() + a.imaginary.nonzeros());
  for (Index row = 0; row < a.rows(); ++row, result->end_row()) {
    for_each_in_row(a, row, [&](Index column, double real, double imaginary) {
      result->add(column, std::min(std::hypot(real, imaginary), std::numeric_limits<double>::max()));
    });
  }
  return Matrix{result};
}

}  // namespace gabp::runtime

gabp::ComplexMatrix gabp::ComplexMatrix::from_triplets(Index rows, Index columns,
                                                       const std::vector<ComplexTriplet>& entries) {
  std::vector<Triplet> real;
  std::vector<Triplet> imaginary;
  for (const auto& [row, column, value] : entries) {
    real.push_back({row, column, value.real()});
    imaginary.push_back({row, column, value.imag()});
  }
  return {Matrix::from_triplets(rows, columns, real), Matrix::from_triplets(rows, columns, imaginary)};
}
