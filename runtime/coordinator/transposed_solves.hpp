#pragma once

#include "runtime/model/answer.hpp"
#include "runtime/solve/selector.hpp"

namespace gabp::runtime {

/// An answer, and the selector whose inverses find it.
struct SolveSide {
  Selector& selector;
  Answer& answer;
};

/// What solves with the transpose need beside the solver's own parts: an answer and, unless A is symmetric, a
/// model to judge it by. They use the solver's set-up wherever that can be transposed.
class TransposedSolves {
 public:
  explicit TransposedSolves(Selector& selector) : shared_{&selector} {}

  /// For A as it is now.
  SolveSide side();
  /// The same with a set-up of its own, which then stays until A changes.
  SolveSide side_apart();

 private:
  void follow_matrix(bool apart);

  Selector* shared_;
  std::optional<std::int64_t> revision_;
  std::optional<Model> model_;
  std::optional<Selector> own_;
  std::optional<Answer> answer_;
};

}  // namespace gabp::runtime
