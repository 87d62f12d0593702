#pragma once

#include "runtime/cluster/deployment.hpp"
#include "runtime/inverse/inverse.hpp"
#include "runtime/matrix/entry_source.hpp"
#include "runtime/residual/conditioning.hpp"

namespace gabp::runtime {

/// A as the solver has it: the system, what has been found out about its conditioning, and the changed
/// entries that no inverse has been told.
class Model {
 public:
  /// One that is `only_judged` gives residuals, and gets no set-up.
  Model(Deployment& on, const Matrix& a, bool only_judged = false);
  /// Streams the entries to the workers, where the options allow.
  Model(Deployment& on, const std::shared_ptr<detail::EntrySource>& a);

  [[nodiscard]] const Options& options() const { return deployment.options(); }
  [[nodiscard]] Engine& engine() const { return deployment.engine(); }

  /// Takes another matrix, and forgets all changes. What is known about the graph stays if the
  /// pattern does, and this says whether it did.
  bool set_matrix(const Matrix& a);
  void set_entry(Index row, Index column, double value);
  /// Appends empty rows and columns.
  void grow(Index count);
  /// Another whenever A may have changed.
  [[nodiscard]] std::int64_t revision() const { return revision_; }
  [[nodiscard]] bool has_edits() const { return !edits_.empty(); }
  /// The places that have changed since the last call, with their mirrors.
  std::vector<Place> take_edits();
  /// Whether one of those rows has changed too much in size for its residual weight and its scaling.
  [[nodiscard]] bool outgrown() const;

  /// Throws `FactorTooLarge` if the matrix is streamed, and the coordinator has no room to order it.
  void require_room_to_order() const;

  Deployment& deployment;
  System system;
  Conditioning conditioning;

 private:
  std::vector<Place> edits_;
  std::int64_t revision_ = 0;
};

}  // namespace gabp::runtime
