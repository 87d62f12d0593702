#pragma once

#include <gabp/matrix.hpp>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/matching.hpp"
#include "runtime/analysis/points.hpp"
#include "runtime/analysis/shape.hpp"

namespace gabp::runtime {

class ShardedMatrix;

/// The user's matrix as it was last set up, what is known about it, and the entries changed since.
class System {
 public:
  /// With `may_pivot`, looks for a better order of the equations when that is first asked for.
  System(const Matrix& a, double ridge, bool may_pivot, Engine& engine);
  System(std::shared_ptr<const ShardedMatrix> shards, Engine& engine);

  /// Takes over what an earlier system with the same pattern has found out about its graph.
  void inherit(const System& earlier);

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index columns() const { return columns_; }
  [[nodiscard]] std::int64_t nonzeros() const { return nonzeros_; }
  /// Whether the rows are only on the workers. Asking for `matrix`, `source` or `graph` ends that for good,
  /// or throws `InputError` if they do not fit here.
  [[nodiscard]] bool streamed() const { return shards_ != nullptr; }
  [[nodiscard]] const ShardedMatrix& shards() const { return *shards_; }

  /// Without the changes.
  [[nodiscard]] const Matrix& matrix() const { return source().original(); }
  [[nodiscard]] const RowSource& original_rows() const;
  /// With them.
  [[nodiscard]] MatrixSource& source() { return gathered(); }
  [[nodiscard]] const MatrixSource& source() const { return gathered(); }
  [[nodiscard]] const RowSource& current_rows() const { return changed() ? *source_ : original_rows(); }
  [[nodiscard]] bool changed() const { return source_ && source_->changed(); }
  /// Whether it has more variables than `matrix()`, and than the facts and the graph know of. Only
  /// elimination can follow that.
  [[nodiscard]] bool grown() const { return source_ && source_->grown(); }
  [[nodiscard]] bool symmetric_changes() const { return !changed() || source_->has_symmetric_changes(); }
  /// To rounding, and with the changes.
  [[nodiscard]] bool symmetric() const { return facts_.nearly_symmetric && symmetric_changes(); }
  [[nodiscard]] const Facts& facts() const { return facts_; }
  [[nodiscard]] double ridge() const { return ridge_; }
  [[nodiscard]] Shape shape() const { return {rows_, columns_, ridge_}; }
  [[nodiscard]] bool square() const { return shape().square(); }
  [[nodiscard]] bool least_squares() const { return shape().least_squares(); }
  [[nodiscard]] bool least_norm() const { return shape().least_norm(); }
  [[nodiscard]] bool plain() const { return shape().plain(); }

  /// What the nodes solve: this system or, if its equations came in another order than the unknowns, the one
  /// with each equation moved to its own unknown.
  [[nodiscard]] const System& for_nodes() const { return pivoted() ? *pivoted_ : *this; }
  [[nodiscard]] const nodes::Buffer<Index>& equations() const {
    if (pivoting_engine_ != nullptr) order_equations();
    return equations_;
  }
  [[nodiscard]] bool pivoted() const { return !equations().empty(); }
  [[nodiscard]] Index equation_of(Index unknown) const { return pivoted() ? equations_[unknown] : unknown; }
  /// If square, the matrix with a symmetric pattern. It is made when first asked for.
  [[nodiscard]] const Matrix& graph() const;
  /// Calls `visit(other)` for those that share an entry with a variable, or have done so. Some may come
  /// twice.
  template <class Visitor>
  void for_each_neighbour(Index variable, Visitor visit) const {
    if (const detail::MatrixStorage& known = graph().storage(); variable < known.rows) {
      for (auto k = known.offsets[variable]; k < known.offsets[variable + 1]; ++k) visit(known.indices[k]);
    }
    for (const auto& [other, value] : source_->changes().of(variable)) visit(other);
  }
  /// Whether the graph of a square matrix has no loop, and whether it is like a random one.
  [[nodiscard]] bool forest() const;
  [[nodiscard]] bool expander() const { return growth().expander(); }
  [[nodiscard]] const Growth& growth() const;
  [[nodiscard]] Points points(const Options& options) const;
  /// Without the changes. Of a plain system, it is made when first asked for.
  [[nodiscard]] const Matrix& transposed() const;

  /// Weights that put every row's residual on one scale, so that huge rows cannot hide the others' error; for
  /// least squares, every column's. Empty if the sizes are alike anyway.
  [[nodiscard]] std::span<const double> residual_weights() const { return residual_weights_; }

  /// Whether the changes have made a row far larger or far smaller.
  [[nodiscard]] bool resized(Index row) const;

  /// Appends empty rows and columns to a plain system.
  void grow(Index count);
  /// Takes the size of each that has been appended since the last call, and gives it its residual weight.
  void measure_new_rows();

  /// That of `matrix()`, from whoever has first needed it.
  mutable std::optional<Matching> matching;

 private:
  void find_residual_weights(Engine& engine);
  void order_equations() const;
  MatrixSource& gathered() const;

  Index rows_;
  Index columns_;
  std::int64_t nonzeros_;
  /// Either the shards, or both the others.
  mutable std::shared_ptr<const ShardedMatrix> shards_;
  mutable std::optional<MatrixSource> original_;
  mutable std::optional<MatrixSource> source_;
  double ridge_;
  Facts facts_;
  mutable std::optional<Matrix> graph_;
  mutable std::optional<Growth> growth_;
  mutable std::optional<bool> forest_;
  mutable std::optional<Matrix> transposed_;
  nodes::Buffer<double> residual_weights_;
  /// Of the appended rows, as they were first measured.
  std::vector<double> new_row_sizes_;
  /// Null unless the order of the equations is still to be found.
  mutable Engine* pivoting_engine_ = nullptr;
  mutable nodes::Buffer<Index> equations_;
  mutable std::unique_ptr<System> pivoted_;
};

}  // namespace gabp::runtime
