#include "demos/grid/power_network.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "demos/support/svg.hpp"

namespace gabp::demos {
namespace {

constexpr double noise = 0.01;
constexpr double injection_share = 0.3;
constexpr double phasor_share = 0.01;
constexpr double phasor_weight = 10;
// Of the map's width.
constexpr double load_radius = 0.2;

double uniform(std::mt19937_64& random, double low = 0, double high = 1) {
  return std::uniform_real_distribution<double>{low, high}(random);
}

}  // namespace

PowerNetwork::PowerNetwork(int side, int operators, std::mt19937_64& random) {
  const int across = (operators + 1) / 2;
  std::vector<std::map<Index, double>> injections(static_cast<std::size_t>(side) * side);
  const auto add_line = [&](Index from, Index to) {
    const double susceptance = uniform(random, 1, 10);
    lines_.push_back({from, to});
    meters_.push_back({{{from, susceptance}, {to, -susceptance}}});
    for (const Index bus : {from, to}) {
      injections[bus][bus] += susceptance;
      injections[bus][from + to - bus] -= susceptance;
    }
  };
  for (Index bus = 0; bus < side * side; ++bus) {
    const int row = bus / side;
    const int column = bus % side;
    const Place place{(column + uniform(random, 0.2, 0.8)) / side, (row + uniform(random, 0.2, 0.8)) / side};
    places_.push_back(place);
    angles_.push_back(0.3 * std::sin(4 * place[0]) * std::cos(3 * place[1]));
    area_of_bus.push_back(2 * row < side ? column * across / side
                                         : across + column * (operators - across) / side);
    // One line to an earlier bus keeps the network connected, and a second makes a loop.
    const bool west = row == 0 || (column > 0 && uniform(random) < 0.5);
    if (bus > 0) add_line(bus, west ? bus - 1 : bus - side);
    if (row > 0 && column > 0 && uniform(random) < 0.4) add_line(bus, west ? bus - side : bus - 1);
  }
  for (Index bus = 0; bus < side * side; ++bus) {
    if (uniform(random) < injection_share)
      meters_.push_back({{injections[bus].begin(), injections[bus].end()}});
    if (bus == 0 || uniform(random) < phasor_share) meters_.push_back({{{bus, phasor_weight}}});
  }
  for (Meter& meter : meters_) read(meter, random);
}

void PowerNetwork::read(Meter& meter, std::mt19937_64& random) const {
  meter.reading = std::normal_distribution<double>{0, noise}(random);
  for (const auto& [bus, weight] : meter.weights) meter.reading += weight * angles_[bus];
}

Matrix PowerNetwork::gain() const {
  std::vector<Triplet> entries;
  for (const Meter& meter : meters_) {
    for (const auto& [row, one] : meter.weights) {
      for (const auto& [column, other] : meter.weights) entries.push_back({row, column, one * other});
    }
  }
  const auto buses = static_cast<Index>(places_.size());
  return Matrix::from_triplets(buses, buses, entries);
}

std::vector<double> PowerNetwork::right_side() const {
  std::vector<double> b(places_.size(), 0.0);
  for (const Meter& meter : meters_) {
    for (const auto& [bus, weight] : meter.weights) b[bus] += weight * meter.reading;
  }
  return b;
}

void PowerNetwork::change_load(std::mt19937_64& random) {
  const Place centre{uniform(random), uniform(random)};
  const double height = uniform(random, -0.1, 0.1);
  const auto closeness = [&](Index bus) {
    return std::max(0.0,
                    1 - std::hypot(places_[bus][0] - centre[0], places_[bus][1] - centre[1]) / load_radius);
  };
  for (Index bus = 0; bus < std::ssize(places_); ++bus) angles_[bus] += height * closeness(bus);
  for (Meter& meter : meters_) {
    if (std::ranges::any_of(meter.weights, [&](const auto& term) { return closeness(term.first) > 0; }))
      read(meter, random);
  }
}

void PowerNetwork::draw(const std::filesystem::path& path, int cut_off) const {
  constexpr double margin = 40;
  constexpr double width = 520;
  Svg picture{width + 2 * margin + 130, width + 2 * margin, "The operators' areas"};
  const auto at = [&](Index bus, int axis) { return margin + width * places_[bus][axis]; };
  for (const auto& [from, to] : lines_) {
    const bool tie = area_of_bus[from] != area_of_bus[to];
    picture.add(fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}"{}/>)", at(from, 0),
                            at(from, 1), at(to, 0), at(to, 1), tie ? "black" : colour_of(area_of_bus[from]),
                            tie ? R"( stroke-width="2" stroke-dasharray="3 2")" : ""));
  }
  for (Index bus = 0; bus < std::ssize(places_); ++bus)
    picture.box(at(bus, 0) - 2.5, at(bus, 1) - 2.5, 5, 5, colour_of(area_of_bus[bus]));
  for (int area = 0; area <= std::ranges::max(area_of_bus); ++area) {
    const double line = margin + 20 * (area + 1);
    picture.box(width + margin + 15, line - 10, 12, 12, colour_of(area));
    picture.text(width + margin + 33, line,
                 fmt::format("area {}{}", area + 1, area == cut_off ? ", cut off" : ""));
  }
  picture.save(path);
}

}  // namespace gabp::demos
