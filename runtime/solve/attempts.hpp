#pragma once

#include "runtime/model/answer.hpp"
#include "runtime/solve/selector.hpp"

namespace gabp::runtime {

/// Starts the answer on a new b, with the changes folded in if that pays.
void start_answer(Selector& selector, Answer& answer, std::span<const double> b,
                  std::span<const double> guess);

/// Does the work with the inverse of the attempt in hand, under the selector's guard. If the answer has
/// another model than the selector, that is the transpose, and so is the inverse.
void with_inverse(Selector& selector, Answer& answer, Report& report,
                  const std::function<void(Inverse&)>& work);

/// One run of the attempt in hand. `passed`, if given, is what one pass through a regular factor made of b.
v1::Outcome make_attempt(Selector& selector, Answer& answer, Report& report, Vector passed = {});

/// Says in the report which attempt is in hand, and why.
void announce(Selector& selector, Report& report);

/// Counts work that reported no progress of its own as one iteration.
void count_pass(Inverse& inverse, const Answer& answer, Report& report);

bool is_regular(Inverse& inverse);

}  // namespace gabp::runtime
