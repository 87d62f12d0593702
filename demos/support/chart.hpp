#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace gabp::demos {

struct Axis {
  std::string label{};
  bool logarithmic = false;
  /// Fitted to the data unless given. Whatever lies beyond is cut off.
  std::optional<double> low{};
  std::optional<double> high{};
};

enum class Stroke { solid, dashed, none };

/// A point that is not finite, or not positive on a logarithmic axis, leaves a gap.
struct Series {
  std::string name{};
  std::vector<double> x{};
  std::vector<double> y{};
  Stroke stroke = Stroke::solid;
  bool markers = true;
  /// Series with the same number share a colour and a marker; unless given, it is the place in the chart.
  std::optional<int> style{};
};

struct LineChart {
  std::string title{};
  Axis x{};
  Axis y{};
  std::vector<Series> series{};
};

/// One value for each group. One that is not finite is marked "none".
struct Bars {
  std::string name{};
  std::vector<double> values{};
};

struct BarChart {
  std::string title{};
  Axis y{};
  std::vector<std::string> groups{};
  std::vector<Bars> series{};
};

/// Each writes an SVG file, creating its folder. Throws `InputError` if it cannot.
void save(const LineChart& chart, const std::filesystem::path& path);
void save(const BarChart& chart, const std::filesystem::path& path);

}  // namespace gabp::demos
