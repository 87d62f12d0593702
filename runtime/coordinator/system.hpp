#pragma once

#include <gabp/matrix.hpp>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/placement/profile.hpp"

namespace gabp::runtime {

/// The user's matrix as it was last set up, what is known about it, and the entries changed since.
class System {
 public:
  /// With `may_pivot`, looks for a better order of the equations.
  System(const Matrix& a, double ridge, bool may_pivot, Engine& engine);

  /// Without the changes.
  [[nodiscard]] const Matrix& matrix() const { return matrix_; }
  [[nodiscard]] const Profile& profile() const { return profile_; }
  [[nodiscard]] double ridge() const { return ridge_; }
  [[nodiscard]] bool square() const { return matrix_.rows() == matrix_.columns(); }
  /// Whether success is judged by the gradient of the residual's norm.
  [[nodiscard]] bool least_squares() const { return ridge_ > 0 || matrix_.rows() > matrix_.columns(); }
  [[nodiscard]] bool least_norm() const { return !square() && !least_squares(); }
  /// Whether the nodes hold the matrix itself rather than the augmented one.
  [[nodiscard]] bool plain() const { return square() && ridge_ == 0; }
  /// Throws `InputError`, naming what needs it, unless the system is plain.
  void require_plain(const std::string& what) const;
  /// What the nodes solve: this system or, if its equations came in another order than the unknowns, the one
  /// with each equation moved to the unknown that dominates it.
  [[nodiscard]] const System& for_nodes() const { return pivoted_ ? *pivoted_ : *this; }
  [[nodiscard]] bool pivoted() const { return pivoted_ != nullptr; }
  [[nodiscard]] Index equation_of(Index unknown) const { return pivoted_ ? equations_[unknown] : unknown; }
  /// If square, the matrix with a symmetric pattern. It is made when first asked for.
  [[nodiscard]] const Matrix& graph() const;
  /// Whether the graph of a square matrix has no loop, and whether it is like a random one.
  [[nodiscard]] bool forest() const;
  [[nodiscard]] bool expander() const;
  /// Only if not plain.
  [[nodiscard]] const Matrix& transposed() const { return *transposed_; }

  /// Weights that put every row's residual on one scale, so that huge rows cannot hide the others' error; for
  /// least squares, every column's. Empty if the sizes are alike anyway.
  [[nodiscard]] std::span<const double> guards() const { return guards_; }

  /// By row, then column. If the matrix is square, each changed entry's mirror is listed too.
  using Changes = std::map<Index, std::map<Index, double>>;
  [[nodiscard]] const Changes& changes() const { return changes_; }
  [[nodiscard]] double at(Index row, Index column) const;
  void set(Index row, Index column, double value);
  /// Whether the changes have made a row far larger or far smaller.
  [[nodiscard]] bool resized(Index row) const;
  [[nodiscard]] bool symmetric_now() const;
  [[nodiscard]] Matrix with_changes() const;

  /// Calls `visit(column, value)` for the row's current entries, and perhaps for zeros.
  template <class Visitor>
  void for_each_in_row(Index row, Visitor visit) const {
    const auto changed = changes_.find(row);
    for (auto k = offsets_[row]; k < offsets_[row + 1]; ++k) {
      if (changed == changes_.end() || !changed->second.contains(indices_[k])) visit(indices_[k], values_[k]);
    }
    if (changed == changes_.end()) return;
    for (const auto& [column, value] : changed->second) visit(column, value);
  }

 private:
  void find_guards(Engine& engine);

  Matrix matrix_;
  double ridge_;
  Profile profile_;
  mutable std::optional<Matrix> graph_;
  mutable std::optional<bool> expander_;
  std::span<const std::int64_t> offsets_ = matrix_.offsets();
  std::span<const Index> indices_ = matrix_.indices();
  std::span<const double> values_ = matrix_.values();
  std::optional<Matrix> transposed_;
  nodes::Buffer<double> guards_;
  Changes changes_;
  nodes::Buffer<Index> equations_;
  std::unique_ptr<System> pivoted_;
};

/// Whether b provably lies outside the range of the matrix: an empty row has a value, or b does not add up to
/// zero over a part of the graph whose columns all do. `slack` is the residual's norm that would pass.
bool provably_inconsistent(const System& system, std::span<const double> b, double slack);

}  // namespace gabp::runtime
