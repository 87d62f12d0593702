#pragma once

#include "runtime/coordinator/active_setup.hpp"
#include "runtime/coordinator/defect.hpp"

namespace gabp::runtime {

/// A right-hand side and the best answer to it so far. Both start as zeros.
class Answer {
 public:
  Answer(ActiveSetup& setup, double tolerance);

  /// Throws `InputError` unless they fit the system.
  void check(std::span<const double> new_b, std::span<const double> guess) const;
  /// An empty guess is zero. Either may be a view of the vector that it replaces.
  void start(std::span<const double> new_b, std::span<const double> guess);
  /// Takes a new x if it is better or, where it is `trusted` to be nearer the answer, not far worse.
  void adopt(Vector new_x, bool trusted);
  /// Sets the changed system up anew, and judges x by it.
  void fold_changes();
  [[nodiscard]] std::vector<double> copy_of_x() const;

  Vector b;
  Vector x;
  Defect defect;
  /// Whether x passed for the system as it was before the pending changes.
  bool solved = false;

 private:
  ActiveSetup* setup_;
  Engine* engine_;
};

}  // namespace gabp::runtime
