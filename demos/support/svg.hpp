#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace gabp::demos {

/// Writes a whole file, creating its folder, and renames it into place. Throws `InputError`.
void write_file(const std::filesystem::path& path, std::string_view content);

/// Text made safe for XML.
std::string escaped(std::string_view text);

struct Tick {
  double position = 0;
  std::string label{};
};

/// Maps the values from `low` to `high` onto the pixels from `from` to `to`.
struct Scale {
  double low = 0;
  double high = 1;
  bool logarithmic = false;
  double from = 0;
  double to = 1;

  [[nodiscard]] double operator()(double value) const;
  /// Whether the value has a place on an axis of this kind.
  [[nodiscard]] bool admits(double value) const;
  /// Round values within the range.
  [[nodiscard]] std::vector<Tick> ticks() const;
  /// Sets the range to hold all admissible values, with a little room.
  void fit(const std::vector<double>& values);
};

/// A picture being drawn, in pixels from the top left, on white.
class Svg {
 public:
  Svg(double width, double height, std::string_view title);

  /// Markup, taken as it is.
  void add(std::string_view markup);
  void line(double x1, double y1, double x2, double y2, std::string_view colour);
  void box(double x, double y, double width, double height, std::string_view fill,
           std::string_view stroke = "none");
  /// `anchor` is "start", "middle" or "end"; `y` is the baseline.
  void text(double x, double y, std::string_view words, std::string_view anchor = "start", int degrees = 0);

  /// Each draws ticks and a label beside the plot that the two scales span.
  void x_axis(const Scale& x, const Scale& y, std::string_view label, bool grid);
  void y_axis(const Scale& x, const Scale& y, std::string_view label, bool grid);
  void frame(const Scale& x, const Scale& y);

  void save(const std::filesystem::path& path) const;

 private:
  std::string markup_;
};

/// Okabe and Ito's colours, which most colour-blind readers can tell apart.
const char* colour_of(std::size_t style);

/// A generous estimate of the pixels that a line of text takes.
double text_width(std::string_view words);

}  // namespace gabp::demos
