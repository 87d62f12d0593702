#pragma once

#include "tests/support/catch.hpp"

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::testing {

/// Those that the processor has.
template <class Body>
void under_each_instruction_set(Body body) {
  struct Restore {
    ~Restore() { nodes::instruction_set() = nodes::best_instruction_set(); }
  } restore;
  for (int set = 0; set <= static_cast<int>(nodes::best_instruction_set()); ++set) {
    CAPTURE(set);
    nodes::instruction_set() = static_cast<nodes::InstructionSet>(set);
    body();
  }
}

}  // namespace gabp::testing
