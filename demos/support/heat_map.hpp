#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

namespace gabp::demos {

struct Point {
  double x = 0;
  double y = 0;
};

/// Values at the points of a square grid over the unit square.
struct HeatMap {
  std::string title{};
  /// What the colour bar measures.
  std::string quantity{};
  int side = 0;
  /// Row by row, from the bottom. A value that is not finite, or not positive on a logarithmic bar, is grey.
  std::span<const double> values{};
  bool logarithmic = false;
  /// Dots to draw on top.
  std::vector<Point> dots{};
  /// A line under the map that explains dots and grey.
  std::string caption{};
};

/// Writes an SVG file with axes and a colour bar. The map itself is a PNG inside it, of bounded size.
void save(const HeatMap& map, const std::filesystem::path& path);

}  // namespace gabp::demos
