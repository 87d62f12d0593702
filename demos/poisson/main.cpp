// The steady temperature u of a unit square whose edge is held at zero obeys -(u_xx + u_yy) = heat.
// On a grid of spacing h, that is 4 u - (the four neighbours) = h h heat at each inner point.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <gabp/gabp.hpp>
#include <numbers>

#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/heat_map.hpp"
#include "demos/support/matrices.hpp"
#include "demos/support/svg.hpp"

using namespace gabp;
using namespace gabp::demos;
using std::numbers::pi;

namespace {

using Field = double (*)(double x, double y);

double uniform_heat(double /*x*/, double /*y*/) {
  return 1;
}

/// A ring-shaped burner and a small hot spot.
double burner_heat(double x, double y) {
  const auto bell = [](double distance) { return std::exp(-distance * distance / 0.0008); };
  return 60 * bell(std::hypot(x - 0.35, y - 0.38) - 0.17) + 900 * bell(std::hypot(x - 0.76, y - 0.76));
}

double known_temperature(double x, double y) {
  return std::sin(pi * x) * y * (1 - y) * std::exp(y);
}

double known_heat(double x, double y) {
  return pi * pi * known_temperature(x, y) + std::sin(pi * x) * y * (y + 3) * std::exp(y);
}

std::vector<double> at_inner_points(Field field, int side) {
  const double h = 1.0 / (side + 1);
  std::vector<double> values;
  for (int row = 1; row <= side; ++row) {
    for (int column = 1; column <= side; ++column) values.push_back(field(column * h, row * h));
  }
  return values;
}

Result temperatures(Field heat, int side, const Options& options) {
  std::vector<double> b = at_inner_points(heat, side);
  for (double& value : b) value /= (side + 1.0) * (side + 1.0);
  Result result = Solver{five_point_matrix(side), options}.solve(b);
  require_converged(result, fmt::format("the plate of {0} by {0} points", side));
  return result;
}

void show_plate(Field heat, int side, const Options& options, const std::filesystem::path& folder) {
  const Result plate = temperatures(heat, side, options);
  fmt::print("A plate of {0} by {0} points\n{1}The highest temperature is {2:.6g}\n", side, plate.summary(),
             *std::max_element(plate.x.begin(), plate.x.end()));
  save(HeatMap{fmt::format("A heated plate, {0} by {0} points", side), "temperature", side, plate.x},
       folder / "plate.svg");
}

/// Halves the spacing again and again: each time, the error should fall to a quarter.
void show_order(int largest_side, Options options, const std::filesystem::path& folder) {
  options.tolerance = 1e-10;
  Series measured{"measured"};
  Series slope{.name = "slope 2", .stroke = Stroke::dashed, .markers = false, .style = 7};
  std::string table = "side,error\n";
  fmt::print("\nAgainst u = sin(pi x) y (1 - y) exp(y)\n\n{:>8}{:>16}{:>8}\n", "side", "largest error",
             "order");
  for (int side = 3; side <= largest_side; side = 2 * side + 1) {
    const std::vector<double> found = temperatures(known_heat, side, options).x;
    const std::vector<double> known = at_inner_points(known_temperature, side);
    double error = 0;
    for (std::size_t k = 0; k < known.size(); ++k) error = std::max(error, std::abs(found[k] - known[k]));
    fmt::print("{:8}{:16.3e}{}\n", side, error,
               measured.y.empty() ? "" : fmt::format("{:8.3f}", std::log2(measured.y.back() / error)));
    table += fmt::format("{},{}\n", side, error);
    measured.x.push_back(1.0 / (side + 1));
    measured.y.push_back(error);
    slope.y.push_back(slope.y.empty() ? 2 * error : slope.y.back() / 4);
  }
  slope.x = measured.x;
  write_file(folder / "error.csv", table);
  save(LineChart{"The error against a known solution",
                 {.label = "grid spacing h", .logarithmic = true},
                 {.label = "largest error", .logarithmic = true},
                 {measured, slope}},
       folder / "error.svg");
}

}  // namespace

int main(int count, char** arguments) {
  int side = 1000;
  std::string heat = "burners";
  Options options;
  CommandLine line{"poisson",
                   "Finds the temperature of a heated plate, and checks the error against a known solution."};
  line.add("--side", side, "Inner points along each side", 1, 4000);
  line.add("--heat", heat, "Where the heat enters", {"burners", "uniform"});
  line.add_placement(options);
  return line.run(count, arguments, [&](const std::filesystem::path& folder) {
    show_plate(heat == "uniform" ? uniform_heat : burner_heat, side, options, folder);
    show_order(std::clamp(side, 15, 511), options, folder);
  });
}
