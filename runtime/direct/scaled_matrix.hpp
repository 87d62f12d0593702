#pragma once

#include "runtime/analysis/row_source.hpp"
#include "runtime/direct/pattern.hpp"
#include "runtime/direct/scales.hpp"

namespace gabp::runtime {

/// The square matrix that is factored: scaled values on a pattern. An entry that has become zero stays in the
/// pattern, until it has been zero for long and `renew_pattern` is called.
class ScaledMatrix final : public RowSource {
 public:
  /// Where a value has changed, by row and column.
  struct Change {
    Index row;
    Index column;
    /// Whether the entry is new, and whether the edge of the graph is too.
    bool new_entry = false;
    bool new_edge = false;
  };
  struct Changes {
    /// Unless nearly everything has changed, this has all changes; otherwise only the new entries.
    std::vector<Change> listed;
    bool everywhere = false;
    /// So many entries were new that the pattern has been made anew.
    bool new_pattern = false;
  };

  /// A nonsymmetric matrix takes the order of its equations from the scales' matching, and then keeps it.
  ScaledMatrix(const Matrix& a, bool symmetric, Scales scales, Engine& engine);

  [[nodiscard]] const Pattern& pattern() const { return pattern_; }
  [[nodiscard]] const Scales& scales() const { return scales_; }
  /// By the pattern's numbers.
  [[nodiscard]] const double* values() const { return values_.data(); }
  [[nodiscard]] Index size() const { return pattern_.size(); }
  [[nodiscard]] bool symmetric() const { return pattern_.symmetric(); }

  [[nodiscard]] Index rows() const override { return size(); }
  [[nodiscard]] Index columns() const override { return size(); }
  /// A row's added entries come last, out of order.
  [[nodiscard]] RowBlock read(Index first, Index end) const override;

  /// Whether the scales would still bring every row of this matrix near 1.
  [[nodiscard]] bool scales_serve(const Matrix& a, Engine& engine) const;
  /// Takes all values anew, on any pattern. Without scales it keeps its own.
  Changes load(const Matrix& a, std::optional<Scales> scales, Engine& engine);
  /// Appends a variable with no entries for each of these scales.
  void grow(std::span<const double> scales);
  /// Takes an entry as it is given.
  Change set(Index equation, Index unknown, double value);
  /// Makes a place part of the pattern.
  Change include(Index row, Index column);

  [[nodiscard]] bool has_idle_entries() const { return !idle_loads_.empty(); }
  /// Whether so many entries have long been zero that a new pattern would be much smaller.
  [[nodiscard]] bool has_many_stale_entries() const { return stale_entries_ > pattern_.entry_count() / 4; }
  /// Forgets those entries, and numbers the added ones like the others.
  void renew_pattern();

  /// In a symmetric matrix, the variable that each may need for a 2 by 2 pivot, or itself. Empty if none
  /// does.
  [[nodiscard]] nodes::Buffer<Index> partners() const;

 private:
  void load_same_pattern(const Matrix& a, Changes& changes, Engine& engine);
  void load_other_pattern(const Matrix& a, Changes& changes);
  void renew_pattern(std::span<const Triplet> further);
  [[nodiscard]] double scaled(Index equation, Index unknown, double value) const {
    return value * scales_.rows[equation] * scales_.columns[unknown];
  }

  Scales scales_;
  Pattern pattern_;
  nodes::Buffer<double> values_;
  /// For how many loads each entry has been zero; empty while none has.
  nodes::Buffer<std::uint8_t> idle_loads_;
  Index stale_entries_ = 0;
};

}  // namespace gabp::runtime
