// The members of `Elimination` that find a factor's null space.

#include <random>

#include "nodes/support/sums.hpp"
#include "runtime/direct/elimination.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

// A times a null vector is no larger than this beside the vector.
constexpr double null_product = 1e-11;
constexpr double null_eigenvalue = 16 * std::numeric_limits<double>::epsilon();
constexpr double unchanged_step = 1e-4;
// Each takes a factorisation.
constexpr std::size_t most_grounds = 64;

}  // namespace

// A null vector of A is zero in the identity block. One that only squaring has made null is not.
bool Elimination::is_null_vector_of_a(const Vector& z) const {
  std::array largest{largest_in(std::span{z}.first(unknowns())),
                     largest_in(std::span{z}.subspan(unknowns()))};
  if (least_norm()) std::swap(largest[0], largest[1]);
  return largest[1] <= null_product * (reweighted() ? reweighting * reweighting : 1) * largest[0];
}

bool Elimination::null_space_is_of_a() {
  std::mt19937_64 random;
  std::uniform_real_distribution<double> uniform{1, 2};
  Vector z(factor_->matrix().size(), 0.0);
  for (const Index variable : factor_->pivots().null_labels()) z[variable] = uniform(random);
  factor_->substitute(v1::Substitute::PASS_FROM_NULL_SPACE, z);
  return is_null_vector_of_a(z);
}

std::pair<Vector, Vector> Elimination::probe(Index rows, std::size_t seed) {
  Vector b = random_vector(rows, seed);
  b.resize(factor_->matrix().size(), 0.0);
  Vector x = nodes::copy_of<double>(b);
  factor_->substitute(v1::Substitute::PASS_SOLVE, x);
  return {std::move(b), std::move(x)};
}

// The cliques size up only small pivots, and by L alone, so they can miss a null vector. A random right-hand
// side then grows hugely, and refinement cannot settle.
bool Elimination::hides_null_vector() {
  auto [b, x] = probe(factor_->matrix().size(), 0);
  return !(largest_in(x) < suspect_growth) && !refine_scaled(b, x).settled;
}

// Rounding can make a pivot of a nearly singular matrix zero. But only an exact null vector removes none of
// the residual, so that refinement takes the same step again.
bool Elimination::exactly_singular() {
  if (!has_null_pivots()) return false;
  auto [b, x] = probe(factor_->matrix().size(), 0);
  Vector step = precise_residual(factor_->matrix(), context_.deployment.engine(), b, x).values;
  factor_->substitute(v1::Substitute::PASS_SOLVE, step);
  std::ranges::transform(step, x, step.begin(), std::minus{});
  return !(largest_in(step) > unchanged_step * largest_in(x));
}

// The answer to a random right-hand side is then nearly that vector, and the quotient is its eigenvalue.
std::optional<Index> Elimination::peak_of_further_null_vector() {
  if (!factor_->matrix().symmetric() || system_->ridge() > 0) return std::nullopt;
  const auto [b, x] = probe(factor_->matrix().size(), grounded_.size());
  const double size = norm_of(x);
  const double eigenvalue = std::abs(nodes::dot(b, x)) / size / size;
  if (size < suspect_growth || !(eigenvalue <= null_eigenvalue * std::max(1.0, factor_->pivots().largest())))
    return std::nullopt;
  return std::ranges::max_element(x, {}, [](double value) { return std::abs(value); }) - x.begin();
}

bool Elimination::ground(Index variable) {
  if (grounded_.size() == most_grounds) return false;
  const Index entry = factor_->matrix().pattern().find(variable, variable);
  const double diagonal = entry == Pattern::none ? 0 : factor_->matrix().values()[entry];
  const auto set_diagonal = [&](double value) {
    const Scales& scales = factor_->matrix().scales();
    factor_->set(variable, variable, value / scales.rows[variable] / scales.columns[variable]);
  };
  // It has the sign of the normal equations.
  const double weight = least_norm() ? -1 : 1;
  set_diagonal(diagonal + weight);
  Vector unit(factor_->matrix().size(), 0.0);
  unit[variable] = weight;
  Vector z;
  refine_scaled(unit, z);
  const bool null =
      augmented() ? is_null_vector_of_a(z) : std::abs(1 - z[variable]) <= null_eigenvalue * nodes::dot(z, z);
  if (null) {
    grounded_.push_back(variable);
    checked_ = Checked::nothing;
  } else {
    set_diagonal(diagonal);
  }
  return null;
}

void Elimination::check_rank() {
  for (prepare(); checked_ == Checked::pivots; prepare()) {
    if (!has_null_pivots() && !hides_null_vector()) {
      checked_ = Checked::rank;
    } else if (has_null_pivots() || !climb(Symptom::hidden_null_vector)) {
      const std::optional<Index> peak = peak_of_further_null_vector();
      if (peak && (ground(*peak) || climb(Symptom::squared_condition))) continue;
      const bool whole = !peak && has_null_pivots() && (!reweighted() || null_space_is_of_a());
      checked_ = whole ? Checked::rank : Checked::doubtful_rank;
    }
  }
}

// The answer of least norm is well defined only if there is a gap between the null pivots and the others.
double Elimination::doubt_of_rank() {
  if (!singular()) return 0;
  const bool gap = has_null_pivots() && checked_ == Checked::rank && smallest_pivot() >= nodes::suspect_pivot;
  return gap && system_->ridge() == 0 ? std::numeric_limits<double>::epsilon() / smallest_pivot() : 1;
}

std::optional<std::int64_t> Elimination::rank() {
  prepare();
  if (system_->ridge() > 0) return std::nullopt;
  const int lacking = std::max(nullity(), static_cast<int>(singular()));
  return std::max(0, std::min(system_->rows(), system_->columns()) - lacking);
}

bool Elimination::singular() {
  prepare();
  // A square matrix is augmented only if its own factor is singular.
  return has_null_pivots() || checked_ == Checked::doubtful_rank ||
         (augmented() && system_->ridge() == 0 && system_->rows() == system_->columns());
}

}  // namespace gabp::runtime
