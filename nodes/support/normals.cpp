// Marsaglia and Tsang's ziggurat, on the bits of the SplitMix64 generator. The standard library's
// distribution takes longer than a substitution does, and differs between platforms.

#include "nodes/support/normals.hpp"

#include <array>
#include <cmath>

namespace gabp::nodes {
namespace {

// So many layers of this area each cover the density. The lowest includes the tail.
constexpr std::size_t layers = 256;
constexpr double layer_area = 0.004928673233974658;
constexpr double tail_start = 3.6541528853610088;

/// Each layer's width, from the bottom up.
using Widths = std::array<double, layers + 1>;

double density(double x) {
  return std::exp(-x * x / 2);
}

Widths layer_widths() {
  Widths widths{layer_area / density(tail_start), tail_start};
  for (std::size_t k = 2; k < layers; ++k)
    widths[k] = std::sqrt(-2 * std::log(layer_area / widths[k - 1] + density(widths[k - 1])));
  return widths;
}

/// The low bits choose a layer, and the high ones a point in it.
double point_of(std::uint64_t bits, const Widths& widths) {
  return static_cast<double>(static_cast<std::int64_t>(bits) >> 11) * 0x1p-52 * widths[bits % layers];
}

/// For the one point in seventy that is not surely under the density.
double by_rejection(std::uint64_t bits, const Widths& widths) {
  RandomBits further{bits};
  const auto uniform = [&further] { return static_cast<double>((further.next() >> 11) + 1) * 0x1p-53; };
  for (;; bits = further.next()) {
    const std::size_t layer = bits % layers;
    const double x = point_of(bits, widths);
    if (std::abs(x) < widths[layer + 1]) return x;
    while (layer == 0) {
      const double excess = -std::log(uniform()) / tail_start;
      if (-2 * std::log(uniform()) > excess * excess) return std::copysign(tail_start + excess, x);
    }
    if (std::lerp(density(widths[layer]), density(widths[layer + 1]), uniform()) < density(x)) return x;
  }
}

}  // namespace

void Normals::fill(std::uint64_t first_place, std::span<double> values) const {
  static const Widths widths = layer_widths();
  RandomBits source = start_;
  source.skip(first_place);
  for (double& value : values) {
    const std::uint64_t bits = source.next();
    value = point_of(bits, widths);
    if (std::abs(value) >= widths[bits % layers + 1]) value = by_rejection(bits, widths);
  }
}

}  // namespace gabp::nodes
