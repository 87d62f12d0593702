#include "demos/support/chart.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "demos/support/svg.hpp"

namespace gabp::demos {
namespace {

constexpr double left = 78;
constexpr double top = 40;
constexpr double bottom = 380;
constexpr double legend_line = 20;

void draw_marker(Svg& svg, double x, double y, std::size_t style) {
  constexpr std::array shapes{"m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-3-3h6v6h-6z", "m0-4l4 7h-8z",
                              "m0-4l4 4-4 4-4-4z", "m0 4l4-7h-8z"};
  svg.add(fmt::format(R"(<path d="M{:.1f} {:.1f}{}" fill="{}"/>)", x, y, shapes[style % shapes.size()],
                      colour_of(style)));
}

void draw_path(Svg& svg, const std::string& path, Stroke stroke, std::size_t style) {
  if (stroke == Stroke::none || path.empty()) return;
  svg.add(
      fmt::format(R"(<path d="{}" fill="none" stroke="{}" stroke-width="1.6" stroke-linejoin="round"{}/>)",
                  path, colour_of(style), stroke == Stroke::dashed ? R"( stroke-dasharray="6 4")" : ""));
}

Scale scale_for(const Axis& axis, const std::vector<double>& values, double from, double to) {
  Scale scale{.logarithmic = axis.logarithmic, .from = from, .to = to};
  scale.fit(values);
  Scale asked = scale;
  asked.low = axis.low.value_or(scale.low);
  asked.high = axis.high.value_or(scale.high);
  return asked.admits(asked.low) && asked.admits(asked.high) && asked.low < asked.high ? asked : scale;
}

template <class Named>
double legend_width(const std::vector<Named>& series) {
  double widest = 0;
  for (const Named& one : series) widest = std::max(widest, text_width(one.name));
  return widest == 0 ? 30 : widest + 60;
}

void draw_series(Svg& svg, const Series& series, std::size_t style, const Scale& x, const Scale& y) {
  std::string path;
  bool joined = false;
  for (std::size_t k = 0; k < std::min(series.x.size(), series.y.size()); ++k) {
    const bool drawn = x.admits(series.x[k]) && y.admits(series.y[k]);
    if (drawn) {
      path += fmt::format("{}{:.1f} {:.1f}", joined ? 'L' : 'M', x(series.x[k]), y(series.y[k]));
      if (series.markers) draw_marker(svg, x(series.x[k]), y(series.y[k]), style);
    }
    joined = drawn;
  }
  draw_path(svg, path, series.stroke, style);
}

}  // namespace

void save(const LineChart& chart, const std::filesystem::path& path) {
  constexpr double right = left + 480;
  std::vector<double> xs;
  std::vector<double> ys;
  for (const Series& series : chart.series) {
    xs.insert(xs.end(), series.x.begin(), series.x.end());
    ys.insert(ys.end(), series.y.begin(), series.y.end());
  }
  const Scale x = scale_for(chart.x, xs, left, right);
  const Scale y = scale_for(chart.y, ys, bottom, top);
  const auto style_of = [&](std::size_t k) -> std::size_t { return chart.series[k].style.value_or(k); };

  Svg svg{right + legend_width(chart.series), bottom + 52, chart.title};
  svg.x_axis(x, y, chart.x.label, true);
  svg.y_axis(x, y, chart.y.label, true);
  svg.add(fmt::format(
      R"-(<clipPath id="plot"><path d="M{} {}H{}V{}H{}z"/></clipPath><g clip-path="url(#plot)">)-", left, top,
      right, bottom, left));
  for (std::size_t k = 0; k < chart.series.size(); ++k) draw_series(svg, chart.series[k], style_of(k), x, y);
  svg.add("</g>");
  svg.frame(x, y);

  double row = top + 8;
  for (std::size_t k = 0; k < chart.series.size(); ++k) {
    const Series& series = chart.series[k];
    if (series.name.empty()) continue;
    draw_path(svg, fmt::format("M{} {}h28", right + 14, row), series.stroke, style_of(k));
    if (series.markers) draw_marker(svg, right + 28, row, style_of(k));
    svg.text(right + 48, row + 4, series.name);
    row += legend_line;
  }
  svg.save(path);
}

void save(const BarChart& chart, const std::filesystem::path& path) {
  const auto groups = static_cast<double>(std::max<std::size_t>(chart.groups.size(), 1));
  const auto bars = static_cast<double>(std::max<std::size_t>(chart.series.size(), 1));
  const double group_width = std::max(480 / groups, 14 * bars + 14);
  const double bar_width = 0.8 * group_width / bars;
  const double right = left + groups * group_width;
  double widest_name = 0;
  for (const std::string& group : chart.groups) widest_name = std::max(widest_name, text_width(group));
  const bool slanted = widest_name > group_width;

  // The range holds the foot of the bars, and leaves room for the figures above them.
  std::vector<double> values;
  for (const Bars& series : chart.series)
    values.insert(values.end(), series.values.begin(), series.values.end());
  Scale bare{.logarithmic = chart.y.logarithmic};
  bare.fit(values);
  values.push_back(bare.logarithmic ? bare.low / 1.5 : 0);
  values.push_back(bare.high * (bare.logarithmic ? std::pow(2 * bare.high / bare.low, 0.08) : 1.08));
  const Scale x{.from = left, .to = right};
  const Scale y = scale_for(chart.y, values, bottom, top);
  const auto height_of = [&](double value) { return y(std::clamp(value, y.low, y.high)); };

  Svg svg{right + legend_width(chart.series), bottom + 34 + (slanted ? 0.71 * widest_name : 0), chart.title};
  svg.y_axis(x, y, chart.y.label, true);
  for (std::size_t group = 0; group < chart.groups.size(); ++group) {
    const double start = left + static_cast<double>(group) * group_width;
    svg.text(start + group_width / 2, bottom + 17, chart.groups[group], slanted ? "end" : "middle",
             slanted ? -45 : 0);
    for (std::size_t k = 0; k < chart.series.size(); ++k) {
      const std::vector<double>& heights = chart.series[k].values;
      const double value = group < heights.size() ? heights[group] : NAN;
      const double edge = start + 0.1 * group_width + static_cast<double>(k) * bar_width;
      const double foot = height_of(0);
      const double head = y.admits(value) ? height_of(value) : foot;
      svg.box(edge, std::min(head, foot), bar_width - 1, std::abs(foot - head), colour_of(k));
      const std::string figure = !std::isfinite(value)    ? "none"
                                 : std::abs(value) >= 100 ? fmt::format("{:.0f}", value)
                                                          : fmt::format("{:.3g}", value);
      const bool fits = text_width(figure) <= bar_width + 4;
      svg.text(edge + bar_width / 2 + (fits ? 0 : 4), std::min(head, foot) - 4, figure,
               fits ? "middle" : "start", fits ? 0 : -90);
    }
  }
  svg.frame(x, y);
  for (std::size_t k = 0; k < chart.series.size(); ++k) {
    if (chart.series[k].name.empty()) continue;
    const double row = top + 8 + static_cast<double>(k) * legend_line;
    svg.box(right + 22, row - 6, 18, 12, colour_of(k));
    svg.text(right + 48, row + 4, chart.series[k].name);
  }
  svg.save(path);
}

}  // namespace gabp::demos
