#pragma once

#include <array>
#include <filesystem>
#include <gabp/matrix.hpp>
#include <random>

namespace gabp::demos {

/// A made-up transmission network in the DC model, whose state is the angle of each bus. Meters read the flow
/// on every line, the injection at some buses, and the angle at a few.
class PowerNetwork {
 public:
  /// With `side` squared buses.
  PowerNetwork(int side, int operators, std::mt19937_64& random);

  /// The least-squares estimate solves gain() x = right_side().
  [[nodiscard]] Matrix gain() const;
  [[nodiscard]] std::vector<double> right_side() const;
  /// The load changes around a random place, and the meters there read again.
  void change_load(std::mt19937_64& random);

  /// The areas on a map, with the lines between them dashed.
  void draw(const std::filesystem::path& path, int cut_off) const;

  std::vector<int> area_of_bus;

 private:
  using Place = std::array<double, 2>;
  struct Meter {
    std::vector<std::pair<Index, double>> weights;
    double reading = 0;
  };

  void read(Meter& meter, std::mt19937_64& random) const;

  std::vector<Place> places_;
  std::vector<std::array<Index, 2>> lines_;
  std::vector<double> angles_;
  std::vector<Meter> meters_;
};

}  // namespace gabp::demos
