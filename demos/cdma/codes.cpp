#include "demos/cdma/codes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <gabp/error.hpp>

namespace gabp::demos {
namespace {

/// One period of the shift register for x^5 + x^2 + 1, x^6 + x + 1 or x^7 + x + 1, which are primitive.
Code maximal_sequence(int length) {
  const int degree = std::popcount(static_cast<unsigned>(length));
  const int tap = degree == 5 ? 2 : 1;
  Code chips(length, -1);
  for (int k = degree; k < length; ++k) chips[k] = chips[k - degree] * chips[k - degree + tap];
  return chips;
}

}  // namespace

std::vector<Code> gold_codes(int users, int length, std::mt19937_64& random) {
  if (length != 31 && length != 63 && length != 127) {
    throw InputError{fmt::format("--length is {}, but Gold codes here have length 31, 63 or 127", length)};
  }
  // A sequence and its every third chip (for an even degree, every fifth) are a preferred pair.
  const Code first = maximal_sequence(length);
  const int stride = length == 63 ? 5 : 3;
  std::vector<Code> codes(users, Code(length));
  for (int user = 0; user < users; ++user) {
    Code& code = codes[user];
    for (int k = 0; k < length; ++k) code[k] = first[k] * first[stride * (k + user) % length];
    std::rotate(code.begin(), code.begin() + static_cast<int>(random() % length), code.end());
  }
  return codes;
}

std::vector<Code> random_codes(int users, int length, std::mt19937_64& random) {
  std::vector<Code> codes(users, Code(length));
  for (Code& code : codes) {
    for (int& chip : code) chip = random() % 2 == 0 ? 1 : -1;
  }
  return codes;
}

}  // namespace gabp::demos
