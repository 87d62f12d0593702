#include "runtime/direct/elimination.hpp"

#include <numeric>

#include "runtime/analysis/graph.hpp"
#include "runtime/direct/shortening.hpp"
#include "runtime/inverse/columns.hpp"
#include "runtime/inverse/reporting.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// Graphs are indexed in 32 bits, with room for the ordering to work in.
constexpr std::int64_t most_entries = 500'000'000;
constexpr std::int64_t long_matching_from = 500'000;
constexpr std::int64_t long_shortening_from = 10'000;

v1::Recipe recipe_for(bool plain, bool symmetric, bool by_diagonal, bool one_signed) {
  v1::Recipe recipe;
  recipe.set_iteration(v1::ITERATION_ELIMINATION);
  v1::Setup& setup = *recipe.mutable_setup();
  setup.set_form(plain ? v1::FORM_PLAIN : v1::FORM_AUGMENTED);
  setup.set_preconditioner(symmetric ? v1::PRECONDITIONER_LDLT : v1::PRECONDITIONER_LU);
  setup.set_storage(v1::STORAGE_CLIQUES);
  setup.set_scaling(by_diagonal ? v1::SCALING_SYMMETRIC : v1::SCALING_EQUILIBRATION);
  setup.set_symmetric(symmetric);
  setup.set_positive_diagonal(one_signed);
  return recipe;
}

v1::Recipe augmented_recipe() {
  return recipe_for(false, true, false, false);
}

/// Whether their pivots, if they were all put off, would make a front that is larger than A.
bool has_many_spare_rows(const System& system) {
  const double spare = (system.least_norm() ? -1 : 1) * (system.rows() - system.columns());
  return spare > std::sqrt(system.nonzeros());
}

}  // namespace

void Elimination::clear() {
  outdate();
  factor_.reset();
  shortened_.reset();
}

void Elimination::load(const System& system) {
  const Matrix& a = system.matrix();
  if (const std::int64_t size = a.nonzeros() + a.rows() + a.columns(); size > most_entries) {
    throw FactorTooLarge{"the matrix has " + std::to_string(size) +
                         " entries, rows and columns together, and the limit for elimination is " +
                         std::to_string(most_entries)};
  }
  system_ = &system;
  climbed_.clear();
  if (std::exchange(shortened_, std::nullopt)) factor_.reset();
  // The ridge counts as an entry, so that neither it nor A overflows.
  unit_ = inverse_power_of_two(std::max(system.facts().largest, std::sqrt(system.ridge())));
  if (!system.plain()) {
    if (has_many_spare_rows(system) && thresholds::suits_dense_qr(a.rows(), a.columns(), a.nonzeros())) {
      std::vector<Index> order(std::min(a.rows(), a.columns()));
      std::iota(order.begin(), order.end(), 0);
      climbed_.push_back(Rung::shorten);
      return shorten(std::move(order));
    }
    install(augmented_recipe());
    // In the normal equations a dense row's entries add up far faster than calming allows for.
    if (!has_many_spare_rows(system) && has_dense_row(least_norm() ? system.transposed() : a))
      climb(Symptom::squared_condition);
    return;
  }
  if (unchecked()) return install(recipe_for(true, false, false, false));
  const Facts& facts = system.facts();
  if (factor_ && !augmented()) take_new_variables();
  // A matching takes longer than a thin factor does, so the last one's scales stay while they serve.
  if (factor_ && regular_ && !augmented() && (facts.symmetric() || !needs_symmetry_) &&
      factor_->recipe().setup().scaling() == v1::SCALING_EQUILIBRATION &&
      facts.symmetric() == factor_->matrix().symmetric() &&
      factor_->matrix().scales_serve(a, context_.deployment.engine())) {
    factor_->load(a, std::nullopt, recipe_for(true, facts.symmetric(), false, facts.one_signed()));
    return begin_ladder(true);
  }
  std::optional<Scales> scales = diagonal_scales(a, facts, context_.deployment.engine());
  // Refinement makes up for a difference from symmetry only if the scaling does not magnify it.
  const bool symmetric = facts.symmetric() || (facts.nearly_symmetric &&
                                               (needs_symmetry_ || (scales && facts.symmetric_pattern())));
  const v1::Recipe recipe = recipe_for(true, symmetric, scales.has_value(), facts.one_signed());
  install(recipe, std::move(scales));
}

// The augmented matrix is [ridge I, A'; A, -I], or [I, A'; A, 0] for the least norm. Either way the
// right-hand side is (0, b), and x comes first in the answer.
Matrix Elimination::square_matrix(bool plain) const {
  const Matrix a = shortened_ ? *shortened_ : system_->source().current();
  if (plain) return needs_symmetry_ && system_->symmetric() && !is_symmetric(a) ? symmetric_part(a) : a;
  return runtime::augmented(a, a.transposed(), unit_, least_norm() ? 1 : system_->ridge() * unit_ * unit_,
                            least_norm() ? 0 : 1);
}

// A dense column of a fit is harmless, as the normal equations are definite.
void Elimination::calm(const Matrix& square, Scales& scales, const v1::Setup& setup) const {
  const bool plain = setup.form() == v1::FORM_PLAIN;
  calm_dense_rows(square, scales, setup.symmetric(), plain || least_norm() ? 0 : unknowns(),
                  plain || least_norm() ? unknowns() : square.rows());
}

void Elimination::install(const v1::Recipe& recipe, std::optional<Scales> scales) {
  const v1::Setup& setup = recipe.setup();
  const bool plain = setup.form() == v1::FORM_PLAIN;
  const bool symmetric = setup.symmetric();
  const Matrix square = square_matrix(plain);
  if (factor_ && (plain == augmented() || symmetric != factor_->matrix().symmetric())) factor_.reset();
  if (!scales) {
    // A matching that is abandoned leaves the ladder half climbed, so the system must then be loaded again.
    const System* system = std::exchange(system_, nullptr);
    std::optional<Matching> own;
    std::optional<Matching>& matching =
        &square.storage() == &system->matrix().storage() ? system->matching : own;
    if (!matching) {
      matching = context_.deployment.watch().await(square.nonzeros() >= long_matching_from,
                                                   [square] { return match(square); });
    }
    scales = matched_scales(*matching, symmetric);
    system_ = system;
  }
  calm(square, *scales, setup);
  if (setup.positive_diagonal()) make_diagonal_positive(square, *scales);
  if (factor_) {
    factor_->load(square, std::move(scales), recipe);
  } else {
    factor_.emplace(context_,
                    ScaledMatrix{square, symmetric, std::move(*scales), context_.deployment.engine()}, recipe,
                    expect_changes_,
                    !symmetric && !system_->facts().symmetric_pattern() && !expect_changes_ && !unchecked());
  }
  begin_ladder(false);
}

void Elimination::begin_ladder(bool inherited_scales) {
  const v1::Setup& setup = factor_->recipe().setup();
  ladder_.reset(inherited_scales, setup.symmetric(), setup.scaling() == v1::SCALING_EQUILIBRATION,
                augmented());
  grounded_.clear();
  measured_.reset();
  checked_ = Checked::nothing;
}

bool Elimination::takes_edits() const {
  return !augmented() && grounded_.empty() &&
         (!factor_->matrix().symmetric() || system_->symmetric_changes());
}

void Elimination::edit(std::span<const Place> places) {
  take_new_variables();
  const MatrixSource& a = system_->source();
  for (const auto& [row, column] : places) {
    if (!factor_->matrix().symmetric()) {
      factor_->set(row, column, a.at(row, column));
    } else if (row >= column) {
      // Rounding may have left one of the two zero.
      const double value = std::midpoint(a.at(row, column), a.at(column, row));
      factor_->set(row, column, value);
      if (row != column) factor_->set(column, row, value);
    }
  }
  checked_ = Checked::nothing;
  edited_since_measured_ = true;
}

void Elimination::take_new_variables() {
  if (factor_->matrix().size() < system_->rows())
    factor_->grow(scales_of_new_variables(system_->source(), factor_->matrix().scales()));
}

bool Elimination::climb(Symptom symptom) {
  while (const std::optional<Rung> rung = ladder_.take(symptom)) {
    if (!step_onto(*rung)) continue;
    if (climbed_.empty() || climbed_.back() != *rung) climbed_.push_back(*rung);
    if (*rung == Rung::second_opinion) return true;
    checked_ = Checked::nothing;
    grounded_.clear();
    measured_.reset();
    // The augmented matrix is only made for its null vectors, so it need not be factored before this.
    if (*rung == Rung::augment) climb(Symptom::null_pivot);
    return true;
  }
  return false;
}

bool Elimination::step_onto(Rung rung) {
  const Scales& scales = factor_->matrix().scales();
  switch (rung) {
    case Rung::rescale:
      install(v1::Recipe{factor_->recipe()});
      break;
    case Rung::augment:
      install(augmented_recipe());
      break;
    case Rung::equilibrate: {
      const Matrix square = square_matrix(!augmented());
      std::optional<Scales> even = equilibrated(square, scales, unknowns());
      if (!even) return false;
      calm(square, *even, factor_->recipe().setup());
      factor_->load(square, std::move(even), factor_->recipe());
      if (augmented()) ladder_.reopen(Rung::reweight);
      break;
    }
    case Rung::shorten:
      if (shortened_ || !has_many_spare_rows(*system_)) return false;
      shorten(least_norm() ? factor_->order_of(unknowns(), factor_->matrix().size())
                           : factor_->order_of(0, unknowns()));
      break;
    case Rung::reweight:
      factor_->load(square_matrix(false),
                    with_weight(scales, unknowns(), least_norm() ? 1 / reweighting : reweighting),
                    factor_->recipe());
      break;
    case Rung::second_opinion:
      break;
  }
  return true;
}

void Elimination::shorten(std::vector<Index> order) {
  const Matrix tall = least_norm() ? system_->transposed() : system_->matrix();
  factor_.reset();
  const auto [r, doubt] =
      context_.deployment.watch().await(tall.nonzeros() >= long_shortening_from,
                                        [tall, order = std::move(order)] { return shortened(tall, order); });
  shortened_ = least_norm() ? r.transposed() : r;
  doubt_of_shortening_ = doubt;
  install(augmented_recipe());
}

bool Elimination::mend_pivots() {
  if (has_null_pivots())
    return climb(Symptom::null_pivot) ||
           (ladder_.is_open(Rung::reweight) && !null_space_is_of_a() && climb(Symptom::squared_condition));
  if (!has_small_pivots()) return false;
  if (climb(Symptom::small_pivot)) return true;
  if (factor_->matrix().symmetric()) return false;
  if (hides_null_vector()) return climb(Symptom::hidden_null_vector);
  checked_ = Checked::rank;
  return false;
}

void Elimination::prepare() {
  if (unchecked()) {
    if (checked_ == Checked::nothing && exactly_singular())
      throw InputError{"the matrix is exactly singular"};
    checked_ = Checked::rank;
  }
  while (checked_ == Checked::nothing && mend_pivots()) {
  }
  regular_ = !has_small_pivots() && !augmented() && checked_ != Checked::doubtful_rank;
  if (checked_ == Checked::nothing) checked_ = Checked::pivots;
}

Solution Elimination::improve(Iterate iterate, Report& report) {
  Solution solution = solve(iterate.b);
  ++report.iterations;
  return solution;
}

Solution Elimination::apply(std::span<const double> b, const Effort& effort) {
  prepare();
  if (!regular_ && effort.reduction > 0 && !effort.transposed)
    return effort.width > 1 ? apply_to_each(*this, b, effort) : solve(b);
  if (augmented()) throw InputError{"a single or transposed pass needs a square matrix that is not singular"};
  Solution solution{Vector(b.size())};
  factor_->apply(b, solution.x, effort.width, effort.transposed);
  return solution;
}

std::optional<FactorFacts> Elimination::factor_facts() {
  const bool is_singular = singular();
  const Scales& scales = factor_->matrix().scales();
  return FactorFacts{regular_, is_singular, smallest_pivot(), scales.columns, scales.rows};
}

void Elimination::describe(Report& report) {
  report.rank = rank();
  report.factor_bytes = factor_->bytes();
  put_in_words(factor_->recipe(), report.recipe);
}

void Elimination::collect_traffic(Report& report) {
  add_traffic(std::exchange(context_.traffic, {}), report);
  report.actors = factor_->actors();
  report.levels = 1;
}

}  // namespace gabp::runtime
