#pragma once

#include "runtime/model/answer.hpp"

namespace gabp::runtime {

/// The independent systems in A whose b is so small that the residual of the whole says too little of theirs.
class LaggingBlocks {
 public:
  /// A block lags if its own residual is above the tolerance, or its own estimated error above `error_goal`.
  LaggingBlocks(Answer& answer, double error_goal);

  [[nodiscard]] bool empty() const { return lag_ <= 1; }
  /// One run for all of them. Says whether it has gained anything, and afterwards they are empty if that was
  /// enough.
  bool correct(Inverse& inverse, Report& report);

 private:
  Answer* answer_;
  /// Their defect, with each block in units of what it may keep, and those units.
  Vector defect_;
  Vector allowances_;
  double lag_ = 0;
};

}  // namespace gabp::runtime
