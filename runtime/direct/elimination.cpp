#include "runtime/direct/elimination.hpp"

#include <numeric>
#include <random>

#include "nodes/junction/pivoting.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/policy/setup_policy.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

using Vector = nodes::Buffer<double>;

// Graphs are indexed in 32 bits, with room for the ordering to work in.
constexpr std::int64_t most_entries = 500'000'000;
constexpr std::int64_t long_matching_from = 20'000;
// Shrinks the identity block by this squared. Its pivots then fail the threshold, so that A'A is never
// formed.
constexpr double tilt_factor = 0x1p10;
// A times a null vector is no larger than this beside the vector.
constexpr double null_residual = 1e-11;
// Beside its terms. A larger one means that a pivot was wrongly taken for null.
constexpr double best_fit_gradient = 1e-9;
// A null vector grows by 1e15 or so, but it may be spread thin, and a probe may have little of it.
constexpr double suspect_growth = 1e9;

bool is_odd(const nodes::Buffer<Index>& permutation) {
  std::vector<bool> seen(permutation.size());
  bool odd = false;
  for (Index start = 0; start < std::ssize(permutation); ++start) {
    for (Index k = start; !seen[k]; k = permutation[k]) {
      seen[k] = true;
      odd = odd != (k != start);
    }
  }
  return odd;
}

/// Whether A'(b - A x) is zero but for rounding.
bool fits_best(const RowSource& a, std::span<const double> b, const Vector& x) {
  std::vector<long double> gradient(x.size());
  std::vector<long double> terms(x.size());
  a.for_each_row([&](const RowBlock& block, Index row) {
    long double residual = b[row];
    long double size = std::abs(b[row]);
    for (auto k = block.start_of(row); k < block.start_of(row + 1); ++k) {
      const long double term = static_cast<long double>(block.values[k]) * x[block.indices[k]];
      residual -= term;
      size += std::abs(term);
    }
    for (auto k = block.start_of(row); k < block.start_of(row + 1); ++k) {
      gradient[block.indices[k]] += block.values[k] * residual;
      terms[block.indices[k]] += std::abs(block.values[k]) * size;
    }
  });
  const long double allowed = best_fit_gradient * *std::max_element(terms.begin(), terms.end());
  return std::all_of(gradient.begin(), gradient.end(),
                     [&](long double value) { return std::abs(value) <= allowed; });
}

}  // namespace

void Elimination::follow(const System& system, bool expect_changes) {
  const Matrix& a = system.matrix();
  if (const std::int64_t size = a.nonzeros() + a.rows() + a.columns(); size > most_entries) {
    throw FactorTooLarge{"the matrix has " + std::to_string(size) +
                         " entries, rows and columns together, and the limit for elimination is " +
                         std::to_string(most_entries)};
  }
  a_.emplace(a);
  ridge_ = system.ridge();
  expect_changes_ = expect_changes;
  // The ridge counts as an entry, so that neither it nor A overflows.
  unit_ = inverse_power_of_two(std::max(system.facts().largest, std::sqrt(ridge_)));
  install(recipe_for_elimination(system), system.matching());
}

// The augmented matrix is [ridge I, A'; A, -I], or [I, A'; A, 0] for the least norm. Either way the
// right-hand side is (0, b), and x comes first in the answer.
Matrix Elimination::square_matrix(bool plain) const {
  const Matrix a = a_->current();
  if (plain) return a;
  return runtime::augmented(a, a.transposed(), unit_, least_norm() ? 1 : ridge_ * unit_ * unit_,
                            least_norm() ? 0 : 1);
}

void Elimination::install(const v1::Recipe& recipe, const std::optional<Matching>& known) {
  const v1::Setup& setup = recipe.setup();
  const bool plain = setup.form() == v1::FORM_PLAIN;
  const Matrix square = square_matrix(plain);
  if (factor_ && (plain == augmented() || setup.symmetric() != factor_->matrix().symmetric)) factor_.reset();
  std::optional<nodes::Buffer<Index>> equations;
  if (factor_) equations = factor_->matrix().equations_of_rows;
  const bool matches =
      !known && setup.scaling() == v1::SCALING_EQUILIBRATION && square.nonzeros() >= long_matching_from;
  ScaledMatrix scaled = workplace_.watch.await(matches, [square, setup, equations, known] {
    return ScaledMatrix{square, setup, equations ? &*equations : nullptr, known};
  });
  if (factor_) {
    factor_->replace(std::move(scaled), recipe);
  } else {
    factor_.emplace(workplace_, std::move(scaled), recipe, expect_changes_);
  }
  tilted_ = flattened_ = false;
  checked_ = Checked::nothing;
}

void Elimination::set(Index row, Index column, double value) {
  a_->set(row, column, value);
  factor_->set(row, column, value);
  checked_ = Checked::nothing;
}

// With the matching's scaling, the identity block gives the first pivots. That is as quick as the normal
// equations, and refinement against A itself restores the digits that they lose. This is for where they lose
// all.
void Elimination::tilt() {
  ScaledMatrix scaled = factor_->matrix();
  scaled.tilt(a_->columns(), least_norm() ? 1 / tilt_factor : tilt_factor);
  factor_->replace(std::move(scaled), factor_->recipe());
  tilted_ = true;
  checked_ = Checked::nothing;
}

// A null vector of A is zero in the identity block. One that only squaring has made null is not.
bool Elimination::null_space_is_of_a() {
  std::mt19937_64 random;
  std::uniform_real_distribution<double> uniform{1, 2};
  Vector z(factor_->matrix().size(), 0.0);
  for (const Index variable : factor_->pivots().null_labels()) z[variable] = uniform(random);
  v1::Substitute terms;
  terms.set_pass(v1::Substitute::PASS_FROM_NULL_SPACE);
  terms.set_width(1);
  factor_->substitute(terms, z);
  std::array<double, 2> largest{};
  for (Index k = 0; k < std::ssize(z); ++k) {
    double& side = largest[static_cast<int>((k < a_->columns()) == least_norm())];
    side = std::max(side, std::abs(z[k]));
  }
  return largest[1] <= null_residual * (tilted_ ? tilt_factor * tilt_factor : 1) * largest[0];
}

// The cliques size up only small pivots, and by L alone, so they can miss a null vector. A random right-hand
// side then grows hugely, and refinement cannot settle.
bool Elimination::hides_null_vector() {
  const Vector probe = random_vector(factor_->matrix().size(), 0);
  Vector x = probe;
  v1::Substitute terms;
  terms.set_width(1);
  factor_->substitute(terms, x);
  if (std::all_of(x.begin(), x.end(), [](double value) { return std::abs(value) < suspect_growth; }))
    return false;
  return !refine(*factor_, workplace_.deployment.engine(), 1, a_->columns(), probe, x).settled;
}

void Elimination::flatten() {
  if (std::exchange(flattened_, true) || factor_->recipe().setup().scaling() != v1::SCALING_EQUILIBRATION)
    return;
  ScaledMatrix scaled = factor_->matrix();
  if (!scaled.flatten(square_matrix(!augmented()), a_->columns())) return;
  factor_->replace(std::move(scaled), factor_->recipe());
  tilted_ = false;
  checked_ = Checked::nothing;
}

void Elimination::augment() {
  v1::Recipe recipe = factor_->recipe();
  v1::Setup& setup = *recipe.mutable_setup();
  setup.set_form(v1::FORM_AUGMENTED);
  setup.set_preconditioner(v1::PRECONDITIONER_LDLT);
  setup.set_scaling(v1::SCALING_EQUILIBRATION);
  setup.set_symmetric(true);
  setup.set_positive_diagonal(false);
  install(recipe);
  flatten();
}

void Elimination::prepare() {
  if (checked_ == Checked::nothing && !factor_->matrix().symmetric &&
      (has_null_pivots() || (smallest_pivot() < nodes::suspect_pivot && hides_null_vector())))
    augment();
  if (checked_ == Checked::nothing && has_null_pivots()) flatten();
  if (checked_ == Checked::nothing && augmented() && !tilted_ && has_null_pivots() && !null_space_is_of_a())
    tilt();
  factor_->pivots();
  if (checked_ == Checked::nothing) checked_ = Checked::pivots;
}

void Elimination::check_rank() {
  for (prepare(); checked_ == Checked::pivots; prepare()) {
    if (has_null_pivots()) {
      checked_ = !tilted_ || null_space_is_of_a() ? Checked::rank : Checked::doubtful_rank;
    } else if (!hides_null_vector()) {
      checked_ = Checked::rank;
    } else if (!factor_->matrix().symmetric) {
      augment();
    } else if (!flattened_) {
      flatten();
    } else if (augmented() && !tilted_) {
      tilt();
    } else {
      checked_ = Checked::doubtful_rank;
    }
  }
}

void Elimination::prepare_inverse() {
  prepare();
  // The normal equations must not lose many digits.
  if (augmented() && !tilted_ && smallest_pivot() < nodes::suspect_pivot) tilt();
  check_rank();
}

// The answer of least norm is well defined only if there is a gap between the null pivots and the others.
double Elimination::doubt_of_rank() {
  if (!singular()) return 0;
  const bool gap = has_null_pivots() && checked_ == Checked::rank && smallest_pivot() >= nodes::suspect_pivot;
  return gap && ridge_ == 0 ? std::numeric_limits<double>::epsilon() / smallest_pivot() : 1;
}

Refinement Elimination::solve_scaled(int width, Vector b, Vector& x) {
  Engine& engine = workplace_.deployment.engine();
  x.clear();
  if (!has_null_pivots()) return refine(*factor_, engine, width, a_->columns(), b, x);
  Vector weights = factor_->matrix().column_scale;
  // The augmented system of least squares is always consistent.
  if (!augmented() || least_norm()) remove_null_part(*factor_, weights, true, b);
  // Only the unknowns count in the norm of x.
  std::fill(weights.begin() + a_->columns(), weights.end(), 0.0);
  // The first removal costs digits where it is large, and the refinement that mends them adds a little more.
  Refinement refinement;
  for (int round = 0; round < 2; ++round) {
    refinement = refine(*factor_, engine, width, a_->columns(), b, x);
    if (!least_norm()) remove_null_part(*factor_, weights, false, x);
  }
  return refinement;
}

std::vector<Solution> Elimination::solve(std::span<const std::span<const double>> right_sides) {
  check_rank();
  const std::size_t width = right_sides.size();
  if (width > 1 && has_null_pivots()) {
    std::vector<Solution> answers;
    for (std::size_t side = 0; side < width; ++side)
      answers.push_back(std::move(solve(right_sides.subspan(side, 1)).front()));
    return answers;
  }
  const ScaledMatrix& scaled = factor_->matrix();
  const Index offset = augmented() ? a_->columns() : 0;
  // Extended precision has the range to bring any b near 1.
  std::vector<long double> sizes(width, 0);
  Vector b(scaled.size() * width, 0.0);
  for (std::size_t side = 0; side < width; ++side) {
    const std::span<const double> given = right_sides[side];
    const auto scaled_at = [&](Index k) {
      return static_cast<long double>(given[k]) * scaled.row_scale[offset + k];
    };
    for (Index k = 0; k < std::ssize(given); ++k) sizes[side] = std::max(sizes[side], std::abs(scaled_at(k)));
    sizes[side] = sizes[side] == 0 ? 1 : std::ldexp(1.0L, std::ilogb(sizes[side]));
    const long double inverse = 1 / sizes[side];
    for (Index k = 0; k < std::ssize(given); ++k)
      b[scaled.row_of(offset + k) * width + side] = static_cast<double>(scaled_at(k) * inverse);
  }
  Vector x;
  const Refinement refinement = solve_scaled(static_cast<int>(width), std::move(b), x);
  if (!refinement.settled && augmented() && !tilted_) {
    tilt();
    return solve(right_sides);
  }
  std::vector<Solution> answers(width);
  for (std::size_t side = 0; side < width; ++side) {
    const long double size = sizes[side] * (augmented() ? unit_ : 1);
    answers[side].error = std::max(refinement.errors[side], doubt_of_rank());
    Vector& answer = answers[side].x = Vector(a_->columns());
    for (std::size_t k = 0; k < answer.size(); ++k)
      answer[k] = static_cast<double>(size * x[k * width + side] * factor_->matrix().column_scale[k]);
    if (!std::all_of(answer.begin(), answer.end(), [](double value) { return std::isfinite(value); }))
      answers[side] = {Vector(answer.size(), 0.0)};
    if (has_null_pivots() && !fits_best(*a_, right_sides[side], answers[side].x)) answers[side].error = 1;
  }
  return answers;
}

Vector Elimination::propagate(std::span<const Index> rows, std::span<const double> residual,
                              double negligible) {
  const ScaledMatrix& scaled = factor_->matrix();
  Vector change(scaled.size(), 0.0);
  for (const Index row : rows) change[scaled.row_of(row)] = residual[row] * scaled.row_scale[row];
  double least_scale = HUGE_VAL;
  for (const double scale : scaled.row_scale) least_scale = std::min(least_scale, std::abs(scale));
  v1::Substitute terms;
  terms.set_width(1);
  terms.set_negligible(negligible * least_scale);
  factor_->substitute(terms, change);
  std::transform(change.begin(), change.end(), factor_->matrix().column_scale.begin(), change.begin(),
                 std::multiplies{});
  return change;
}

std::optional<std::int64_t> Elimination::rank() {
  prepare();
  if (ridge_ > 0) return std::nullopt;
  const int nullity = std::max(factor_->pivots().null_labels_size(), static_cast<int>(singular()));
  return std::max(0, std::min(a_->rows(), a_->columns()) - nullity);
}

bool Elimination::singular() {
  prepare();
  // A square matrix is augmented only if its own factor is singular.
  return has_null_pivots() || checked_ == Checked::doubtful_rank ||
         (augmented() && ridge_ == 0 && a_->rows() == a_->columns());
}

std::vector<double> Elimination::inverse_entries(std::vector<std::pair<Index, Index>> wanted) {
  std::vector<double> scales(wanted.size());
  const double unit = augmented() ? unit_ : 1;
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const ScaledMatrix& scaled = factor_->matrix();
    auto& [row, column] = wanted[k];
    scales[k] = (unit * scaled.column_scale[row]) * (unit * scaled.row_scale[column]);
    column = scaled.row_of(column);
  }
  factor_->include(wanted);
  std::vector<double> found = factor_->inverse_entries(wanted);
  std::transform(found.begin(), found.end(), scales.begin(), found.begin(), std::multiplies{});
  return found;
}

std::pair<double, int> Elimination::log_determinant() {
  const v1::Pivots pivots = factor_->determinant();
  const ScaledMatrix& scaled = factor_->matrix();
  nodes::Buffer<Index> column_of(scaled.size());
  std::iota(column_of.begin(), column_of.end(), 0);
  for (int k = 0; k + 1 < pivots.off_diagonal_size(); k += 2)
    column_of[pivots.off_diagonal(k)] = pivots.off_diagonal(k + 1);
  bool negative = (pivots.negative() != is_odd(column_of)) != is_odd(scaled.equations_of_rows);
  std::int64_t exponent = 0;
  for (Index k = 0; k < scaled.size(); ++k) {
    exponent += std::ilogb(scaled.row_scale[k]) + std::ilogb(scaled.column_scale[k]);
    negative = negative != (scaled.row_scale[k] < 0);
  }
  return {pivots.log_magnitude() - static_cast<double>(exponent) * std::log(2.0), negative ? -1 : 1};
}

}  // namespace gabp::runtime
