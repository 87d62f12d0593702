#include "demos/support/svg.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <gabp/error.hpp>
#include <limits>

namespace gabp::demos {
namespace {

constexpr const char* ink = "#333";
constexpr const char* faint = "#e4e4e4";

/// 1, 2 or 5 times a power of ten, so that about six steps cover `span`.
double round_step(double span) {
  const double power = std::pow(10, std::floor(std::log10(span / 7)));
  for (const double factor : {1, 2, 5}) {
    if (span / (factor * power) <= 8) return factor * power;
  }
  return 10 * power;
}

std::string label_of(double value) {
  const std::string text = fmt::format("{:g}", value);
  const std::size_t e = text.find('e');
  return e == std::string::npos ? text
                                : fmt::format("{}e{}", text.substr(0, e), std::stoi(text.substr(e + 1)));
}

}  // namespace

void write_file(const std::filesystem::path& path, std::string_view content) {
  std::error_code error;
  if (path.has_parent_path()) std::filesystem::create_directories(path.parent_path(), error);
  if (!error) {
    const std::filesystem::path partial = path.string() + ".partial";
    std::ofstream file{partial, std::ios::binary};
    file << content;
    file.close();
    if (file) {
      std::filesystem::rename(partial, path, error);
    } else {
      error.assign(errno == 0 ? EIO : errno, std::generic_category());
    }
    std::error_code ignored;
    std::filesystem::remove(partial, ignored);
  }
  if (error) throw InputError{fmt::format("cannot write {}: {}", path.string(), error.message())};
}

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    if (std::string_view{"&<>\"'"}.find(letter) != std::string_view::npos) {
      safe += fmt::format("&#{};", static_cast<int>(letter));
    } else {
      safe += static_cast<unsigned char>(letter) < ' ' ? ' ' : letter;  // XML has no control characters
    }
  }
  return safe;
}

const char* colour_of(std::size_t style) {
  constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                               "#e69f00", "#56b4e9", "#000000", "#888888"};
  return colours[style % colours.size()];
}

double text_width(std::string_view words) {
  const auto starts_letter = [](char byte) { return (static_cast<unsigned char>(byte) & 0xC0) != 0x80; };
  return 7.2 * static_cast<double>(std::count_if(words.begin(), words.end(), starts_letter));
}

double Scale::operator()(double value) const {
  const auto warp = [&](double v) { return logarithmic ? std::log10(v) : v; };
  return from + (to - from) * (warp(value) - warp(low)) / (warp(high) - warp(low));
}

bool Scale::admits(double value) const {
  return std::isfinite(value) && (!logarithmic || value > 0);
}

void Scale::fit(const std::vector<double>& values) {
  low = std::numeric_limits<double>::infinity();
  high = -low;
  for (const double value : values) {
    if (!admits(value)) continue;
    low = std::min(low, value);
    high = std::max(high, value);
  }
  if (low > high) low = high = 1;
  if (logarithmic) {
    const double room = std::max(std::pow(high / low, 0.04), high < 2 * low ? 1.6 : 1.0);
    low /= room;
    high *= room;
  } else {
    const double size = std::max(std::abs(low), std::abs(high));
    const double room = high - low > 1e-9 * size ? 0.04 * (high - low) : size > 0 ? size / 2 : 1;
    if (low != 0) low -= room;
    high += room;
  }
}

std::vector<Tick> Scale::ticks() const {
  std::vector<Tick> found;
  const auto add = [&](double value) {
    const double slack = 1e-9 * (logarithmic ? value : high - low);
    if (value >= low - slack && value <= high + slack) found.push_back({(*this)(value), label_of(value)});
  };
  if (!logarithmic) {
    const double step = round_step(high - low);
    for (double k = std::floor(low / step); k * step <= high + step && k + 1 > k; ++k)
      add(k == 0 ? 0 : k * step);
    return found;
  }
  const double decades = std::log10(high) - std::log10(low);
  const int step = decades > 8 ? static_cast<int>(round_step(decades)) : 1;
  for (int power = static_cast<int>(std::floor(std::log10(low))); power <= std::log10(high) + 1; ++power) {
    if (power % step != 0) continue;
    for (const double factor : {1, 2, 5}) {
      if (factor == 1 || decades < 2.6) add(factor * std::pow(10, power));
    }
  }
  return found;
}

Svg::Svg(double width, double height, std::string_view title) {
  add(fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0:.0f}" height="{1:.0f}" viewBox="0 0 {0:.0f} {1:.0f}" )"
      R"(font-family="sans-serif" font-size="12" fill="{2}">)",
      width, height, ink));
  box(0, 0, width, height, "white");
  add(fmt::format(R"(<text x="{:.0f}" y="24" text-anchor="middle" font-size="15">{}</text>)", width / 2,
                  escaped(title)));
}

void Svg::add(std::string_view markup) {
  markup_.append(markup).push_back('\n');
}

void Svg::line(double x1, double y1, double x2, double y2, std::string_view colour) {
  add(fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}"/>)", x1, y1, x2, y2, colour));
}

void Svg::box(double x, double y, double width, double height, std::string_view fill,
              std::string_view stroke) {
  add(fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}" stroke="{}"/>)", x,
                  y, width, height, fill, stroke));
}

void Svg::text(double x, double y, std::string_view words, std::string_view anchor, int degrees) {
  const std::string turn =
      degrees == 0 ? "" : fmt::format(R"-( transform="rotate({} {:.1f} {:.1f})")-", degrees, x, y);
  add(fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)", x, y, anchor, turn,
                  escaped(words)));
}

void Svg::x_axis(const Scale& x, const Scale& y, std::string_view label, bool grid) {
  for (const Tick& tick : x.ticks()) {
    if (grid) line(tick.position, y.from, tick.position, y.to, faint);
    line(tick.position, y.from, tick.position, y.from + 4, ink);
    text(tick.position, y.from + 18, tick.label, "middle");
  }
  text((x.from + x.to) / 2, y.from + 38, label, "middle");
}

void Svg::y_axis(const Scale& x, const Scale& y, std::string_view label, bool grid) {
  for (const Tick& tick : y.ticks()) {
    if (grid) line(x.from, tick.position, x.to, tick.position, faint);
    line(x.from - 4, tick.position, x.from, tick.position, ink);
    text(x.from - 7, tick.position + 4, tick.label, "end");
  }
  text(18, (y.from + y.to) / 2, label, "middle", -90);
}

void Svg::frame(const Scale& x, const Scale& y) {
  box(x.from, y.to, x.to - x.from, y.from - y.to, "none", ink);
}

void Svg::save(const std::filesystem::path& path) const {
  write_file(path, markup_ + "</svg>\n");
}

}  // namespace gabp::demos
