#pragma once

#include <algorithm>
#include <cmath>
#include <gabp/result.hpp>
#include <optional>
#include <span>
#include <vector>

#include "runtime/residual/defect.hpp"
#include "runtime/support/add_report.hpp"

namespace gabp::python {

/// One part of a complex b may be mere rounding beside the other, and then need not be consistent by itself.
inline void judge_together(std::span<const std::vector<double>> b, std::span<Result> parts,
                           double tolerance) {
  const int weak = parts[0].status == Status::singular ? 0 : 1;
  Result& part = parts[weak];
  const Result& other = parts[1 - weak];
  if (part.status != Status::singular || !other.converged()) return;
  const double angle = std::atan2(runtime::norm_of(b[weak]), runtime::norm_of(b[1 - weak]));
  const double residual =
      std::hypot(part.relative_residual * std::sin(angle), other.relative_residual * std::cos(angle));
  const double error = part.error_estimate.value_or(1) * runtime::largest_in(part.x);
  const double size = runtime::largest_in(other.x);
  if (residual > tolerance || error > std::max(tolerance, other.error_estimate.value_or(0)) * size) return;
  part.status = other.status;
  part.hint = other.hint;
  part.relative_residual = part.misfit = residual;
  part.error_estimate = error == 0 ? 0 : error / size;
}

/// Solves for each column of b, from that of `guess` unless that is empty. Both hold `width` columns row by
/// row, and so does x. With `parts`, each two columns are the real and imaginary parts of one.
template <class Core, class Scalar>
Report solve_columns(Core& solver, std::span<const Scalar> b, Transpose transpose,
                     std::span<const Scalar> guess, std::size_t width, bool parts, double tolerance,
                     std::vector<Scalar>& x) {
  // So many columns at a time are copied out, and their answers in, while they are in the cache.
  const std::size_t batch = guess.empty() ? 32 : parts ? 2 : 1;
  const auto take = [width](std::span<const Scalar> block, std::size_t first,
                            std::vector<std::vector<Scalar>>& columns) {
    for (std::vector<Scalar>& column : columns) column.resize(block.size() / width);
    for (std::size_t row = 0; row < block.size() / width; ++row) {
      for (std::size_t k = 0; k < columns.size(); ++k) columns[k][row] = block[row * width + first + k];
    }
  };
  std::optional<Report> all;
  std::vector<std::vector<Scalar>> sides;
  std::vector<std::vector<Scalar>> starts(guess.empty() ? 0 : batch);
  for (std::size_t first = 0; first < width; first += sides.size()) {
    sides.resize(std::min(batch, width - first));
    take(b, first, sides);
    take(guess, first, starts);
    decltype(solver.solve_block(sides)) results;
    if (starts.empty()) results = solver.solve_block(sides, transpose, tolerance);
    for (std::size_t k = 0; k < starts.size(); ++k)
      results.push_back(solver.solve(sides[k], transpose, starts[k], tolerance));
    if constexpr (std::is_same_v<Scalar, double>) {
      for (std::size_t k = 0; parts && k < results.size(); k += 2)
        judge_together(std::span{sides}.subspan(k, 2), std::span{results}.subspan(k, 2), tolerance);
    }
    x.resize(results.front().x.size() * width);
    for (std::size_t row = 0; row < x.size() / width; ++row) {
      for (std::size_t k = 0; k < results.size(); ++k) x[row * width + first + k] = results[k].x[row];
    }
    for (Report& report : results)
      all ? runtime::add_report(std::move(report), *all) : void(all = std::move(report));
  }
  return std::move(*all);
}

}  // namespace gabp::python
