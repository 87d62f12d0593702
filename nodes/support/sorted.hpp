#pragma once

#include <algorithm>

namespace gabp::nodes {

template <class Container>
void sort_unique(Container& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

/// Where a value stands in an ascending list.
template <class Container>
int place_in(const Container& ascending, int value) {
  return static_cast<int>(std::lower_bound(ascending.begin(), ascending.end(), value) - ascending.begin());
}

}  // namespace gabp::nodes
