#include "demos/support/heat_map.hpp"

#include <fmt/core.h>
#include <png.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <gabp/error.hpp>

#include "demos/support/svg.hpp"

namespace gabp::demos {
namespace {

constexpr int pixels = 400;
constexpr int shades = 128;
constexpr std::uint8_t grey = shades;

/// Red, green and blue for each shade, from dark to light so that it also reads in print; then the grey.
std::vector<std::uint8_t> palette() {
  constexpr std::array<std::array<double, 3>, 5> stops{
      {{10, 10, 50}, {90, 25, 125}, {195, 60, 90}, {248, 150, 40}, {252, 248, 180}}};
  std::vector<std::uint8_t> colours;
  for (int shade = 0; shade < shades; ++shade) {
    const double place = (shade + 0.5) / shades * (stops.size() - 1);
    const auto stop = static_cast<std::size_t>(place);
    for (std::size_t channel = 0; channel < 3; ++channel) {
      colours.push_back(static_cast<std::uint8_t>(
          std::lerp(stops[stop][channel], stops[stop + 1][channel], place - std::floor(place))));
    }
  }
  colours.resize(colours.size() + 3, 225);
  return colours;
}

std::string base64(std::span<const std::uint8_t> bytes) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t start = 0; start < bytes.size(); start += 3) {
    const std::size_t taken = std::min<std::size_t>(3, bytes.size() - start);
    std::uint32_t group = 0;
    for (std::size_t k = 0; k < 3; ++k) group = group << 8 | (k < taken ? bytes[start + k] : 0);
    for (std::size_t k = 0; k < 4; ++k) text += k <= taken ? digits[group >> (18 - 6 * k) & 63] : '=';
  }
  return text;
}

/// Draws shades, given row by row from the top, as an image `pixels` high.
void draw_image(Svg& svg, double x, double y, int width, const std::vector<std::uint8_t>& image) {
  png_image png{};
  png.version = PNG_IMAGE_VERSION;
  png.width = width;
  png.height = pixels;
  png.format = PNG_FORMAT_RGB_COLORMAP;
  png.colormap_entries = shades + 1;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(png);
  std::vector<std::uint8_t> bytes(size);
  if (png_image_write_to_memory(&png, bytes.data(), &size, 0, image.data(), 0, palette().data()) == 0) {
    throw Error{fmt::format("cannot encode a picture: {}", &png.message[0])};
  }
  svg.add(fmt::format(R"(<image x="{}" y="{}" width="{}" height="{}" href="data:image/png;base64,{}"/>)", x,
                      y, width, pixels, base64(std::span{bytes}.first(size))));
}

/// Each pixel shows the grid point nearest to it.
std::vector<std::uint8_t> shade(const HeatMap& map, const Scale& bar) {
  const auto nearest = [&](int pixel) { return static_cast<std::size_t>((pixel + 0.5) / pixels * map.side); };
  std::vector<std::uint8_t> image;
  for (int row = pixels - 1; row >= 0; --row) {
    for (int column = 0; column < pixels; ++column) {
      const double value = map.values[nearest(row) * map.side + nearest(column)];
      const double level = bar.admits(value) ? (bar.from - bar(value)) / pixels * shades : 0;
      image.push_back(bar.admits(value) ? static_cast<std::uint8_t>(std::clamp(level, 0.0, shades - 1.0))
                                        : grey);
    }
  }
  return image;
}

}  // namespace

void save(const HeatMap& map, const std::filesystem::path& path) {
  const Scale x{.from = 60, .to = 60 + pixels};
  const Scale y{.from = 40 + pixels, .to = 40};
  Scale bar{.logarithmic = map.logarithmic, .from = y.from, .to = y.to};
  bar.fit({map.values.begin(), map.values.end()});

  Svg svg{x.to + 125, y.from + (map.caption.empty() ? 52 : 72), map.title};
  draw_image(svg, x.from, y.to, pixels, shade(map, bar));
  for (const Point& dot : map.dots) {
    svg.add(fmt::format(R"(<circle cx="{:.0f}" cy="{:.0f}" r="2" fill="#fff" stroke="#000"/>)", x(dot.x),
                        y(dot.y)));
  }
  svg.x_axis(x, y, "x", false);
  svg.y_axis(x, y, "y", false);
  svg.frame(x, y);
  svg.text(x.from, y.from + 60, map.caption);

  constexpr int bar_width = 16;
  const Scale across{.from = x.to + 18, .to = x.to + 18 + bar_width};
  std::vector<std::uint8_t> ramp;
  for (int row = pixels - 1; row >= 0; --row)
    ramp.insert(ramp.end(), bar_width, static_cast<std::uint8_t>(row * shades / pixels));
  draw_image(svg, across.from, y.to, bar_width, ramp);
  svg.frame(across, bar);
  for (const Tick& tick : bar.ticks()) {
    svg.line(across.to, tick.position, across.to + 4, tick.position, "#333");
    svg.text(across.to + 7, tick.position + 4, tick.label);
  }
  svg.text(x.to + 110, (y.from + y.to) / 2, map.quantity, "middle", -90);
  svg.save(path);
}

}  // namespace gabp::demos
