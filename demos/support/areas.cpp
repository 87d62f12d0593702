#include "demos/support/areas.hpp"

#include <fmt/os.h>

#include <algorithm>
#include <gabp/files.hpp>

namespace gabp::demos {
namespace {

template <class Visitor>
void for_each_entry(const Matrix& a, Index row, Visitor visit) {
  for (auto k = a.offsets()[row], end = a.offsets()[row + 1]; k < end; ++k)
    visit(a.indices()[k], a.values()[k]);
}

}  // namespace

void write_matrix(const std::filesystem::path& path, const Matrix& a) {
  auto file = fmt::output_file(path.string());
  file.print("%%MatrixMarket matrix coordinate real general\n{} {} {}\n", a.rows(), a.columns(),
             a.nonzeros());
  for (Index row = 0; row < a.rows(); ++row)
    for_each_entry(a, row,
                   [&](Index column, double value) { file.print("{} {} {}\n", row + 1, column + 1, value); });
}

Areas::Areas(Matrix whole, std::vector<int> area_of_row)
    : a{std::move(whole)}, owners{std::move(area_of_row)}, rows(std::ranges::max(owners) + 1) {
  for (Index row = 0; row < a.rows(); ++row) {
    rows[owners[row]].push_back(row);
    for_each_entry(a, row, [&](Index column, double /*value*/) {
      const auto [earlier, later] = std::minmax(owners[row], owners[column]);
      if (later != earlier) links.emplace(later, earlier);
    });
  }
}

Matrix Areas::rows_of(int area) const {
  std::vector<Triplet> entries;
  for (const Index row : rows[area])
    for_each_entry(a, row, [&](Index column, double value) { entries.push_back({row, column, value}); });
  return Matrix::from_triplets(a.rows(), a.columns(), entries);
}

std::deque<PeerProcess> Areas::start_peers(std::span<const double> b,
                                           const std::filesystem::path& folder) const {
  std::filesystem::create_directories(folder);
  std::deque<PeerProcess> peers;
  for (int area = 0; area < count(); ++area) {
    const auto rows_file = folder / fmt::format("rows{}.mtx", area + 1);
    const auto b_file = folder / fmt::format("b{}.mtx", area + 1);
    std::vector<double> own;
    for (const Index row : rows[area]) own.push_back(b[row]);
    write_matrix(rows_file, rows_of(area));
    write_vector(b_file, own);
    peers.emplace_back(rows_file, b_file);
  }
  return peers;
}

BlockJacobi::BlockJacobi(const Areas& areas) : areas_{&areas} {
  for (int area = 0; area < areas.count(); ++area) {
    const std::vector<Index>& rows = areas.rows[area];
    const auto size = static_cast<Index>(rows.size());
    std::vector<Triplet> entries;
    for (Index k = 0; k < size; ++k) {
      for_each_entry(areas.a, rows[k], [&](Index column, double value) {
        if (areas.owners[column] == area)
          entries.push_back(
              {k, static_cast<Index>(std::ranges::lower_bound(rows, column) - rows.begin()), value});
      });
    }
    blocks_.emplace_back(Matrix::from_triplets(size, size, entries),
                         Options{.method = Method::direct, .threads = 1});
  }
}

void BlockJacobi::update(int area, std::span<const double> b, std::span<const double> heard,
                         std::span<double> x) {
  const std::vector<Index>& rows = areas_->rows[area];
  std::vector<double> side;
  for (const Index row : rows) {
    side.push_back(b[row]);
    for_each_entry(areas_->a, row, [&](Index column, double value) {
      if (areas_->owners[column] != area) side.back() -= value * heard[column];
    });
  }
  const std::vector<double> own = blocks_[area].solve(side).x;
  for (std::size_t k = 0; k < rows.size(); ++k) x[rows[k]] = own[k];
}

}  // namespace gabp::demos
