#pragma once

#include <cstddef>
#include <type_traits>

namespace gabp::nodes {

/// Calls `body(width)` with a number of right-hand sides, which is a constant for the usual ones: the user's,
/// and the user's beside a probe.
template <class Body>
void with_width(std::size_t width, Body body) {
  if (width == 1) return body(std::integral_constant<std::size_t, 1>{});
  if (width == 2) return body(std::integral_constant<std::size_t, 2>{});
  body(width);
}

}  // namespace gabp::nodes
