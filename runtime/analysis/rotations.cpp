#include "runtime/analysis/rotations.hpp"

#include <array>

#include "nodes/support/sorted.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

std::vector<nodes::Buffer<double>> rotations_of(std::span<const double> coordinates) {
  std::vector<nodes::Buffer<double>> rotations;
  for (std::size_t from = 0; from < solid_axes; ++from) {
    const std::size_t to = (from + 1) % solid_axes;
    nodes::Buffer<double>& rotation = rotations.emplace_back(coordinates.size(), 0.0);
    for (std::size_t first = 0; first < coordinates.size(); first += solid_axes) {
      rotation[first + from] = -coordinates[first + to];
      rotation[first + to] = coordinates[first + from];
    }
  }
  return rotations;
}

// Summed over the three axes, a block C between two points becomes trace(C) I - C'.
Matrix energy_of_rotations(const Matrix& a) {
  using Block = std::array<std::array<double, solid_axes>, solid_axes>;
  const RowBlock rows = MatrixSource{a}.read(0, a.rows());
  const auto energy = square_storage(a.rows(), a.nonzeros());
  nodes::Buffer<Index> points;
  std::vector<Block> blocks;
  for (Index first = 0; first < rows.end; first += solid_axes, points.clear()) {
    for (auto k = rows.offsets[first]; k < rows.offsets[first + solid_axes]; ++k) {
      if (points.empty() || points.back() != rows.indices[k] / solid_axes)
        points.push_back(rows.indices[k] / solid_axes);
    }
    nodes::sort_unique(points);
    blocks.assign(points.size(), {});
    for (int i = 0; i < solid_axes; ++i) {
      std::size_t place = 0;
      for (auto k = rows.offsets[first + i]; k < rows.offsets[first + i + 1]; ++k) {
        while (points[place] != rows.indices[k] / solid_axes) ++place;
        blocks[place][i][rows.indices[k] % solid_axes] = rows.values[k];
      }
    }
    for (int i = 0; i < solid_axes; ++i, energy->end_row()) {
      for (std::size_t place = 0; place < points.size(); ++place) {
        const Block& block = blocks[place];
        const double others = block[(i + 1) % solid_axes][(i + 1) % solid_axes] +
                              block[(i + 2) % solid_axes][(i + 2) % solid_axes];
        for (int j = 0; j < solid_axes; ++j)
          energy->add(solid_axes * points[place] + j, i == j ? others : -block[j][i]);
      }
    }
  }
  return Matrix{energy};
}

}  // namespace gabp::runtime
