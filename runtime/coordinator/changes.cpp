#include "runtime/coordinator/changes.hpp"

#include <fmt/core.h>

#include "nodes/support/sorted.hpp"
#include "runtime/inference/inference.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr std::int64_t most_variables = std::numeric_limits<Index>::max() - 1;
// What an empty variable takes here and in a set-up, in numbers.
constexpr double room_per_variable = 40;

void check_finite(double value) {
  if (!std::isfinite(value)) throw InputError{fmt::format("the value {} is not finite", value)};
}

void check_lengths(const char* name, std::size_t count, std::size_t values) {
  if (count != values) throw InputError{fmt::format("there are {} {}, but {} values", count, name, values)};
}

/// Each entry's present value plus its terms, in the order given, so that what is symmetric stays so.
template <class Present>
std::vector<Triplet> sums_of(std::vector<Triplet> terms, Present present) {
  std::ranges::stable_sort(terms, {}, [](const Triplet& term) { return Place{term.row, term.column}; });
  std::vector<Triplet> sums;
  for (const auto& [row, column, value] : terms) {
    check_finite(value);
    if (sums.empty() || sums.back().row != row || sums.back().column != column)
      sums.push_back({row, column, present(row, column)});
    if (!std::isfinite(sums.back().value += value))
      throw InputError{"an entry would add up to more than a finite double holds"};
  }
  return sums;
}

}  // namespace

Shape Changes::shape() const {
  return {model_.system.rows() - hidden(), model_.system.columns() - hidden(), model_.system.ridge()};
}

void Changes::set_b(Index row, double value) {
  check_index("row", row, shape().rows);
  check_finite(value);
  row = marginalized_.row_of(row);
  live_.set_b(row, value - marginalized_.added_to_b(row));
}

void Changes::set_a(Index row, Index column, double value) {
  check_index("row", row, shape().rows);
  check_index("column", column, shape().columns);
  check_finite(value);
  row = marginalized_.row_of(row);
  column = marginalized_.row_of(column);
  live_.set_a(row, column, value - marginalized_.added_to_a(row, column));
}

void Changes::add_b(std::span<const Index> rows, std::span<const double> values) {
  check_lengths("rows", rows.size(), values.size());
  std::vector<Triplet> terms(values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    check_index("row", rows[k], shape().rows);
    terms[k] = {marginalized_.row_of(rows[k]), 0, values[k]};
  }
  for (const Triplet& sum : sums_of(std::move(terms), [this](Index row, Index) { return answer_.b[row]; }))
    live_.set_b(sum.row, sum.value);
}

void Changes::add_a(std::span<const Index> rows, std::span<const Index> columns,
                    std::span<const double> values) {
  check_lengths("rows", rows.size(), values.size());
  check_lengths("columns", columns.size(), values.size());
  std::vector<Triplet> terms(values.size());
  for (std::size_t k = 0; k < values.size(); ++k) {
    check_index("row", rows[k], shape().rows);
    check_index("column", columns[k], shape().columns);
    terms[k] = {marginalized_.row_of(rows[k]), marginalized_.row_of(columns[k]), values[k]};
  }
  const MatrixSource& a = model_.system.source();
  for (const Triplet& sum :
       sums_of(std::move(terms), [&a](Index row, Index column) { return a.at(row, column); }))
    live_.set_a(sum.row, sum.column, sum.value);
}

void Changes::check_resizing(const char* what, std::int64_t size) const {
  shape().require_plain(what);
  const Options& options = model_.options();
  if (!options.coordinates.empty() || !options.null_space.empty())
    throw InputError{
        fmt::format("{} does not apply with --coordinates or --null-space, which have a row for each "
                    "point or variable",
                    what)};
  if (size < 1) throw InputError{fmt::format("{} must leave at least one", what)};
  if (size + hidden() > most_variables)
    throw InputError{fmt::format("{} would pass the limit of {}", what, most_variables)};
  validate(options, {static_cast<Index>(size), static_cast<Index>(size), 0});
}

Index Changes::add_variables(Index count) {
  if (count < 0) throw InputError{fmt::format("the count is {}, but must be at least 0", count)};
  const Index first = shape().rows;
  check_resizing("adding variables", std::int64_t{first} + count);
  check_room("so many variables", room_per_variable * count);
  if (count > 0) live_.add_variables(count);
  return first;
}

void Changes::marginalize(std::span<const Index> rows) {
  for (const Index row : rows) check_index("row", row, shape().rows);
  std::vector<Index> chosen = rows_of(rows);
  nodes::sort_unique(chosen);
  check_resizing("marginalising variables", shape().rows - std::ssize(chosen));
  if (chosen.empty()) return;
  model_.deployment.watch().restart(0, false);
  marginalized_.add(chosen);
  if (hidden() > thresholds::many_changes_in_growth(shape().rows)) drop_hidden();
}

void Changes::drop_hidden() {
  if (hidden() == 0) return;
  Marginalized::Folded folded = marginalized_.folded();
  marginalized_ = Marginalized{answer_};
  selector_.shrink_to(folded.a);
  answer_.given_b = answer_.b = std::move(folded.b);
  answer_.x = std::move(folded.x);
  answer_.solved = false;
}

// Only a factor is spared anything by keeping those variables. Their answer serves only if it is the one
// answer.
void Changes::update(Report& report) {
  const Report begun = hidden() > 0 ? report : Report{};
  if (hidden() > 0 && selector_.factored()) {
    live_.update(report);
    if (answer_.solved && answer_.unique && report.warning.empty() && !marginalized_.outweighs_the_rest()) {
      if (report.rank) *report.rank -= hidden();
      return;
    }
    report = begun;
  }
  drop_hidden();
  report.variables_woken = model_.system.columns();
  live_.update(report);
}

}  // namespace gabp::runtime
