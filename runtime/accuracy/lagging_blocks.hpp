#pragma once

#include "runtime/model/answer.hpp"

// One of the independent systems in A lags if its b is too small to show in the whole, and so its own
// residual or its own estimated error has stayed too large.

namespace gabp::runtime {

bool has_lagging_blocks(const Answer& answer);

enum class BlockGain { none, some, enough };

/// One run for all that lag, with each in the units of the residual that it may keep.
BlockGain correct_lagging_blocks(Answer& answer, Inverse& inverse, Report& report);

}  // namespace gabp::runtime
