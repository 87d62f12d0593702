#pragma once

#include <functional>
#include <gabp/result.hpp>

#include "gabp/v1/control.pb.h"
#include "runtime/residual/defect.hpp"

namespace gabp::runtime {

/// A row and a column.
using Place = std::pair<Index, Index>;

/// What `Inverse::apply` is to do with its right-hand sides.
struct Effort {
  /// The number of right-hand sides. They lie side by side, with `width` consecutive values for each row.
  int width = 1;
  bool transposed = false;
  /// The share of each right-hand side that may be left as residual, and the iterations that this may take.
  /// With no reduction, the inverse makes one pass, which is unchecked, linear and always the same.
  double reduction = 0;
  std::int64_t iterations = 1;
  /// Iterations are counted here, and show their progress beside the reference norm. With no report, the user
  /// hears nothing of them.
  Report* report = nullptr;
  double reference_norm = 1;
};

/// The user's own solve, as far as it has come.
struct Iterate {
  std::span<const double> b;
  std::span<const double> x;
  /// The defect of that x. Its values are empty if they have not been kept.
  Goal goal;
  /// May hold those values, for the inverse to overwrite.
  Vector room;
  /// Takes what a run had gained before it threw, and whether that is `trusted`, as in `Solution`.
  std::function<void(Vector x, bool trusted)> salvage;
  /// Only for iterations on a plain system, and with the goal's values.
  bool transposed = false;
};

struct Solution {
  Vector x;
  v1::Outcome outcome = v1::OUTCOME_REACHED;
  /// Its largest error beside its largest value, if refinement with a factor has shown that.
  std::optional<double> error{};
  /// Whether x is surely nearer the answer than the iterate was, even if its residual is larger.
  bool trusted = false;
  /// The largest change of x in the last cycle, if it comes from a hierarchy; otherwise 0.
  double last_step = 0;
};

/// What the pivots of a complete factor show.
struct FactorFacts {
  /// Whether the factor is of A itself and has no pivot near zero, so that one pass is likely to be enough.
  bool regular = false;
  bool singular = false;
  double smallest_pivot = 0;
  /// The units that the factor measures the unknowns in, and those of a transposed solve.
  std::span<const double> column_scales;
  std::span<const double> row_scales;
};

/// Applies the inverse of a system's matrix, exactly or roughly, on actors that it keeps. `Elimination` and
/// `Iterations` are the two kinds. Any member may throw `Abandoned` or `WorkerLost`.
class Inverse {
 public:
  virtual ~Inverse() = default;

  /// Takes the values of a system that has no changes. A pattern is analysed only if it is new. The system
  /// must stay until the next `outdate`.
  virtual void load(const System& system) = 0;
  /// Says that the values have been replaced. What the pattern has decided stays for the next `load`.
  virtual void outdate() = 0;
  [[nodiscard]] virtual bool loaded() const = 0;

  /// Whether `edit` can follow the system's changes. If not, they must become part of a system to `load`.
  [[nodiscard]] virtual bool takes_edits() const = 0;
  /// Takes the system's current values at these places, whose mirrors must be among them.
  virtual void edit(std::span<const Place> places) = 0;

  /// Solves from zero. Under elimination, or if it is transposed, the system must be plain; otherwise `b` is
  /// like `Defect::values`. Throws `Abandoned` if a run is stopped, or passes its budget.
  virtual Solution apply(std::span<const double> b, const Effort& effort = {}) = 0;
  /// Gives a better x for a system of any shape, and counts its iterations in the report.
  virtual Solution improve(Iterate iterate, Report& report) = 0;

  /// None for iterations.
  virtual std::optional<FactorFacts> factor_facts() { return std::nullopt; }
  /// Makes those facts surer, by a search for a null vector that the pivots hide.
  virtual void check_rank() {}
  /// What a solve has taken while the set-up was new.
  [[nodiscard]] virtual std::int64_t usual_iterations() const { return 1; }

  /// Says in the report what the actors really ran and found.
  virtual void describe(Report& report) = 0;
  /// Adds the messages since this was last called, and gives the size of the set-up.
  virtual void collect_traffic(Report& report) = 0;
};

}  // namespace gabp::runtime
