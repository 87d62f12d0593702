#pragma once

#include "runtime/analysis/blocks.hpp"
#include "runtime/analysis/grounding.hpp"
#include "runtime/residual/defect.hpp"

namespace gabp::runtime {

/// What has been found out about how a residual of this matrix turns into an error. It serves every b.
class Conditioning {
 public:
  void note_change(Index row);
  void note_new_values(bool same_pattern);

  /// A streamed matrix counts as one, since its rows would have to come here.
  const Blocks& blocks(const System& system);

  /// Looks at the graph, unless it has since the last change. The members below use what it found.
  const Grounding& grounding(const System& system);
  /// Takes from a defect the constants that no x can fit, and returns their norm.
  double remove_unfittable(const System& system, std::span<double> defect) const;
  /// Takes from x its part in the null space, as far as that is known.
  void remove_null_part(std::span<double> x) const;
  [[nodiscard]] bool singular() const;
  /// Those that iterations have found, and the sensitivity that was measured beside them.
  void forget_null_vectors();

  /// The largest error of x for each unit of `Defect::uncertain_norm`; infinite if it is not known. Changes
  /// raise it by as much as they weaken A, which a factor's `smallest_pivot` tells best.
  double sensitivity(const System& system, double smallest_pivot = 0);
  void set_sensitivity(const System& system, double sensitivity, double smallest_pivot = 0);
  /// Whether it was measured on the matrix as it is now.
  [[nodiscard]] bool measured() const { return measured_ && !changed_; }
  void note_unmeasured() { measured_.reset(); }

  /// Whether even a refined x's residual was too large to show its error within the tolerance. The next
  /// pass through the factor is then refined without being judged first.
  bool needs_refinement = false;
  /// The largest error that refinement has found in a pass, beside x; none until it has run.
  std::optional<double> error_of_pass;

  /// Orthonormal, and orthogonal to the constant ones.
  std::vector<Vector> null_vectors;
  /// A random one of the remaining null vectors, if there are any. An x that is orthogonal to it has no part
  /// in any of them.
  Vector witness;

 private:
  std::optional<Blocks> blocks_;
  std::optional<Grounding> grounding_;
  std::optional<MatrixSource> measured_;
  double sensitivity_ = HUGE_VAL;
  double smallest_pivot_ = 0;
  bool changed_ = false;
  /// Rows whose change `weakening_` does not count yet.
  std::vector<Index> changed_rows_;
  double weakening_ = 1;
};

}  // namespace gabp::runtime
