#include "runtime/residual/conditioning.hpp"

#include <numeric>
#include "nodes/support/sums.hpp"
#include "runtime/streaming/sharded_matrix.hpp"

namespace gabp::runtime {
namespace {

/// A dominant matrix is a sum of edges and of each row's margin, so its inverse grows by no more than the
/// factor by which any of those shrinks. Of another matrix nothing can be said.
double weakening_of(const MatrixSource& before, const MatrixSource& after, Index row) {
  if (row >= before.rows()) return HUGE_VAL;
  const RowBlock old_row = before.read(row, row + 1);
  const double old_margin = margin_of(old_row, row);
  const double margin = margin_of(after.read(row, row + 1), row);
  if (old_margin < 0 || margin < 0) return HUGE_VAL;
  double factor = margin < old_margin ? old_margin / margin : 1;
  for (auto k = old_row.start_of(row); k < old_row.start_of(row + 1); ++k) {
    if (old_row.values[k] == 0) continue;
    const double kept = after.at(row, old_row.indices[k]) / old_row.values[k];
    factor = std::max(factor, kept > 0 ? 1 / kept : HUGE_VAL);
  }
  return factor;
}

ConstantModes empty_columns(const Matrix& transposed) {
  nodes::Buffer<Index> parts(transposed.rows());
  for (Index k = 0; k < transposed.rows(); ++k)
    parts[k] = transposed.offsets()[k] == transposed.offsets()[k + 1] ? k : -1;
  return ConstantModes{std::move(parts)};
}

}  // namespace

void Conditioning::note_change(Index row) {
  // A null vector may now be the weakest of the others.
  if (singular()) *this = {};
  blocks_.reset();
  grounding_.reset();
  error_of_pass.reset();
  changed_ = true;
  if (measured_ && std::isfinite(weakening_)) changed_rows_.push_back(row);
}

void Conditioning::note_new_values(bool same_pattern) {
  std::optional<Blocks> kept = same_pattern ? std::move(blocks_) : std::nullopt;
  *this = {};
  blocks_ = std::move(kept);
}

const Blocks& Conditioning::blocks(const System& system) {
  if (blocks_) return *blocks_;
  const Facts& facts = system.facts();
  const bool mirrored =
      system.square() && !system.changed() && facts.symmetric_pattern() && facts.zero_diagonals == 0;
  blocks_ = system.streamed() ? Blocks{} : blocks_of(system.current_rows(), mirrored);
  return *blocks_;
}

const Grounding& Conditioning::grounding(const System& system) {
  if (grounding_) return *grounding_;
  Grounding found;
  const System& solved = system.for_nodes();
  const Facts& facts = solved.facts();
  if (!system.plain()) {
    if (system.ridge() == 0) found.right = empty_columns(system.transposed());
  } else if (system.streamed() && system.shards().grounded) {
    found.chained = system.shards().dominant_columns;
  } else if (system.changed() || facts.damped_rows < facts.rows) {
    found = grounding_of(solved.current_rows(), facts,
                         facts.nearly_symmetric && facts.symmetric_pattern() && solved.symmetric_changes(),
                         !system.changed());
  }
  return grounding_.emplace(std::move(found));
}

double Conditioning::remove_unfittable(const System& system, std::span<double> defect) const {
  if (!grounding_ || grounding_->left.count() == 0) return 0;
  Vector in_order(defect.size());
  for (Index k = 0; k < std::ssize(defect); ++k) in_order[k] = defect[system.equation_of(k)];
  const double removed = grounding_->left.remove_from(in_order);
  for (Index k = 0; k < std::ssize(defect); ++k) defect[system.equation_of(k)] = in_order[k];
  return removed;
}

void Conditioning::remove_null_part(std::span<double> x) const {
  if (grounding_) grounding_->right.remove_from(x);
  for (const Vector& null : null_vectors) {
    const double part = nodes::dot(null, x);
    for (std::size_t k = 0; k < x.size(); ++k) x[k] -= part * null[k];
  }
}

bool Conditioning::singular() const {
  return !null_vectors.empty() || !witness.empty() ||
         (grounding_ && grounding_->left.count() + grounding_->right.count() > 0);
}

void Conditioning::forget_null_vectors() {
  if (null_vectors.empty() && witness.empty()) return;
  null_vectors.clear();
  witness = {};
  note_unmeasured();
}

double Conditioning::sensitivity(const System& system, double smallest_pivot) {
  if (!measured_) return HUGE_VAL;
  for (const Index row : std::exchange(changed_rows_, {}))
    weakening_ = std::max(weakening_, weakening_of(*measured_, system.source(), row));
  const bool by_pivots = smallest_pivot > 0 && smallest_pivot_ > 0;
  return sensitivity_ * (by_pivots ? std::max(1.0, smallest_pivot_ / smallest_pivot) : weakening_);
}

void Conditioning::set_sensitivity(const System& system, double sensitivity, double smallest_pivot) {
  // A streamed matrix takes no changes to compare with.
  measured_ = system.streamed() ? MatrixSource{Matrix::from_triplets(0, 0, {})} : system.source();
  sensitivity_ = sensitivity;
  smallest_pivot_ = smallest_pivot;
  changed_ = false;
  changed_rows_.clear();
  weakening_ = 1;
}

}  // namespace gabp::runtime
