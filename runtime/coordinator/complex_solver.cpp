#include <fmt/core.h>

#include <gabp/complex.hpp>

#include "nodes/rows/rows.hpp"
#include "runtime/coordinator/coordinator.hpp"
#include "runtime/matrix/real_form.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp {
namespace {

using namespace runtime;

// The real solver would refuse the same things, but with twice the numbers.

void check_length(const char* name, std::span<const Complex> values, Index expected, const char* dimension) {
  if (std::ssize(values) != expected)
    throw InputError{
        fmt::format("{} has {} values, but the matrix has {} {}", name, values.size(), expected, dimension)};
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isfinite(values[k].real()) || !std::isfinite(values[k].imag()))
      throw InputError{fmt::format("{} is not finite at index {}", name, k)};
  }
}

/// The two real variables of each.
std::vector<Index> both_parts(std::span<const Index> rows, Index count) {
  std::vector<Index> parts;
  for (const Index row : rows) {
    check_index("row", row, count);
    parts.insert(parts.end(), {2 * row, 2 * row + 1});
  }
  return parts;
}

Options for_real_form(Options options, const ComplexMatrix& a) {
  options = checked(std::move(options));
  const Shape shape{a.rows(), a.columns(), options.ridge};
  validate(options, shape);
  constexpr int most = nodes::most_modes / 2;
  const auto points = options.coordinates.empty() ? a.rows() : std::ssize(options.coordinates.front());
  if (options.block_size > most || std::ssize(options.null_space) > most || a.rows() > most * points)
    throw InputError{fmt::format(
        "a complex system may have at most {} unknowns at a point, and as many columns in --null-space",
        most)};
  const bool single_variables = needs_single_variables(options);
  const bool pairs = options.method == Method::gabp && shape.plain();
  options.block_size = single_variables ? 0 : 2 * std::max(options.block_size, pairs ? 1 : 0);
  options.rows_per_actor = 2 * std::min(options.rows_per_actor, std::numeric_limits<Index>::max() / 2);
  for (const std::vector<double>& mode : std::exchange(options.null_space, {})) {
    for (const std::size_t part : {0, 1}) {
      std::vector<double>& spread = options.null_space.emplace_back(2 * mode.size(), 0.0);
      for (std::size_t k = 0; k < mode.size(); ++k) spread[2 * k + part] = mode[k];
    }
  }
  return options;
}

Report halved(Report report) {
  report.rows /= 2;
  report.columns /= 2;
  report.variables_woken = (report.variables_woken + 1) / 2;
  if (report.rank) *report.rank /= 2;
  return report;
}

// The real form's transpose is that of the conjugate transpose, and A' x = b is its conjugate.
void conjugate_for(Transpose transpose, std::span<double> pairs) {
  for (std::size_t k = 1; transpose == Transpose::plain && k < pairs.size(); k += 2) pairs[k] = -pairs[k];
}

std::vector<double> to_pairs(std::span<const Complex> values, Transpose transpose) {
  std::vector<double> pairs(real_form(values).begin(), real_form(values).end());
  conjugate_for(transpose, pairs);
  return pairs;
}

std::vector<Complex> from_pairs(std::vector<double> pairs, Transpose transpose) {
  conjugate_for(transpose, pairs);
  return from_real_form(pairs);
}

ComplexResult complex_result(Result result, Transpose transpose) {
  std::vector<Complex> x = from_pairs(std::move(result.x), transpose);
  return {halved(std::move(result)), std::move(x)};
}

}  // namespace

ComplexSolver::ComplexSolver(const ComplexMatrix& a, Options options)
    : rows_{a.rows()}, columns_{a.columns()}, solver_{real_form(a), for_real_form(std::move(options), a)} {}

ComplexResult ComplexSolver::solve(std::span<const Complex> b, std::span<const Complex> guess,
                                   std::optional<double> tolerance) {
  return solve(b, Transpose::none, guess, tolerance);
}

ComplexResult ComplexSolver::solve(std::span<const Complex> b, Transpose transpose,
                                   std::span<const Complex> guess, std::optional<double> tolerance) {
  const bool plain = transpose == Transpose::none;
  check_length("b", b, plain ? rows_ : columns_, "rows");
  if (!guess.empty()) check_length("the starting guess", guess, plain ? columns_ : rows_, "columns");
  return complex_result(
      solver_.solve(to_pairs(b, transpose), transpose, to_pairs(guess, transpose), tolerance), transpose);
}

std::vector<ComplexResult> ComplexSolver::solve_block(const std::vector<std::vector<Complex>>& right_sides,
                                                      std::optional<double> tolerance) {
  return solve_block(right_sides, Transpose::none, tolerance);
}

std::vector<ComplexResult> ComplexSolver::solve_block(const std::vector<std::vector<Complex>>& right_sides,
                                                      Transpose transpose, std::optional<double> tolerance) {
  std::vector<std::vector<double>> sides;
  for (const std::vector<Complex>& b : right_sides) {
    check_length("b", b, transpose == Transpose::none ? rows_ : columns_, "rows");
    sides.push_back(to_pairs(b, transpose));
  }
  std::vector<ComplexResult> results;
  for (Result& result : solver_.solve_block(sides, transpose, tolerance))
    results.push_back(complex_result(std::move(result), transpose));
  return results;
}

std::vector<Complex> ComplexSolver::precondition(std::span<const Complex> residual, Transpose transpose) {
  check_length("b", residual, rows_, "rows");
  return from_pairs(solver_.precondition(to_pairs(residual, transpose), transpose), transpose);
}

void ComplexSolver::set_b(Index row, Complex value) {
  check_index("row", row, rows_);
  check_length("the value", {&value, 1}, 1, "");
  solver_.set_b(2 * row, value.real());
  solver_.set_b(2 * row + 1, value.imag());
}

void ComplexSolver::set_a(Index row, Index column, Complex value) {
  check_index("row", row, rows_);
  check_index("column", column, columns_);
  check_length("the value", {&value, 1}, 1, "");
  for (const Index part : {0, 1}) {
    solver_.set_a(2 * row + part, 2 * column + part, value.real());
    solver_.set_a(2 * row + part, 2 * column + 1 - part, part == 0 ? -value.imag() : value.imag());
  }
}

void ComplexSolver::add_a(std::span<const Index> rows, std::span<const Index> columns,
                          std::span<const Complex> values) {
  if (rows.size() != values.size() || columns.size() != values.size()) {
    throw InputError{fmt::format("there are {} rows and {} columns, but {} values", rows.size(),
                                 columns.size(), values.size())};
  }
  std::vector<Index> real_rows;
  std::vector<Index> real_columns;
  std::vector<double> parts;
  for (std::size_t k = 0; k < values.size(); ++k) {
    check_index("row", rows[k], rows_);
    check_index("column", columns[k], columns_);
    const Index i = 2 * rows[k];
    const Index j = 2 * columns[k];
    real_rows.insert(real_rows.end(), {i, i, i + 1, i + 1});
    real_columns.insert(real_columns.end(), {j, j + 1, j, j + 1});
    parts.insert(parts.end(), {values[k].real(), -values[k].imag(), values[k].imag(), values[k].real()});
  }
  solver_.add_a(real_rows, real_columns, parts);
}

void ComplexSolver::add_b(std::span<const Index> rows, std::span<const Complex> values) {
  if (rows.size() != values.size())
    throw InputError{fmt::format("there are {} rows, but {} values", rows.size(), values.size())};
  solver_.add_b(both_parts(rows, rows_), real_form(values));
}

Index ComplexSolver::add_variables(Index count) {
  Shape{rows_, columns_, solver_.coordinator().options.ridge}.require_plain("adding variables");
  const Index first = solver_.add_variables(count < 0 ? count : 2 * std::min(count, INT32_MAX / 2)) / 2;
  columns_ = rows_ += count;
  return first;
}

void ComplexSolver::marginalize(std::span<const Index> rows) {
  Shape{rows_, columns_, solver_.coordinator().options.ridge}.require_plain("marginalising variables");
  solver_.marginalize(both_parts(rows, rows_));
  columns_ = rows_ = solver_.coordinator().changes.shape().rows / 2;
}

void ComplexSolver::set_matrix(const ComplexMatrix& a) {
  check_same_shape(a.real, rows_, columns_);
  solver_.set_matrix(real_form(a));
}

Report ComplexSolver::update() {
  return halved(solver_.update());
}

std::vector<Complex> ComplexSolver::solution() const {
  return from_real_form(solver_.solution());
}

ComplexVariances ComplexSolver::variances(const VarianceOptions& options) {
  if (options.of || options.method == VarianceMethod::sampled)
    throw InputError{
        "--variances-of and --variance-method sampled need a real matrix, and this one is complex"};
  check_variances({rows_, columns_, solver_.coordinator().options.ridge}, options);
  Inference& inference = solver_.coordinator().begin_inference();
  const System& system = solver_.coordinator().model.system;
  VarianceOptions wanted{options.method, options.rows};
  for (Index& row : wanted.rows) row *= 2;
  if (!system.plain() || system.facts().nearly_symmetric) {
    Variances real = inference.variances(wanted);
    ComplexVariances found{{}, real.exact, real.status, std::move(real.note)};
    for (std::size_t k = 0; k < real.values.size(); k += options.rows.empty() ? 2 : 1)
      found.values.emplace_back(real.values[k]);
    return found;
  }
  if (options.method == VarianceMethod::bp)
    throw InputError{"--variance-method bp needs a complex matrix to be Hermitian"};
  for (Index row = 0; options.rows.empty() && row < rows_; ++row) wanted.rows.push_back(2 * row);
  std::vector<Place> places;
  for (const Index row : wanted.rows) places.insert(places.end(), {{row, row}, {row + 1, row}});
  Covariances parts = inference.entries("--variances needs", places, std::ssize(options.rows));
  ComplexVariances found{{}, parts.status == Status::converged, parts.status, std::move(parts.note)};
  for (std::size_t k = 0; k < parts.entries.size(); k += 2)
    found.values.emplace_back(parts.entries[k].value, parts.entries[k + 1].value);
  return found;
}

}  // namespace gabp
