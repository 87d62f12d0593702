#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <span>

#include "runtime/coordinator/defect.hpp"

namespace gabp::runtime {

inline bool all_finite(std::span<const double> values, Engine& engine) {
  std::atomic<bool> finite{true};
  engine.for_each_range(static_cast<Index>(values.size()), [&](Index first, Index end) {
    if (!std::all_of(&values[first], values.data() + end, [](double value) { return std::isfinite(value); }))
      finite = false;
  });
  return finite;
}

/// Copies `source`, or writes zeros if it is empty.
inline Vector copy_of(std::span<const double> source, Index length, Engine& engine) {
  Vector copy(length);
  engine.for_each_range(length, [&](Index first, Index end) {
    if (source.empty()) {
      std::fill(&copy[first], copy.data() + end, 0.0);
    } else {
      std::copy(&source[first], source.data() + end, &copy[first]);
    }
  });
  return copy;
}

}  // namespace gabp::runtime
