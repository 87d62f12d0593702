#pragma once

#include <random>
#include <vector>

namespace gabp::demos {

/// A user's spreading code: chips of +1 and -1.
using Code = std::vector<int>;

/// Different Gold codes of length 31, 63 or 127, each at a random cyclic shift, as the paper's are.
/// Without the shifts they would be all but orthogonal, and leave a detector nothing to do.
std::vector<Code> gold_codes(int users, int length, std::mt19937_64& random);

std::vector<Code> random_codes(int users, int length, std::mt19937_64& random);

}  // namespace gabp::demos
