#include "runtime/analysis/row_source.hpp"

#include <cmath>

#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {

nodes::Buffer<double> RowSource::diagonal() const {
  nodes::Buffer<double> values(rows());
  for_each_row([&](const RowBlock& block, Index row) {
    const Index* end = block.indices + block.start_of(row + 1);
    const Index* found = std::find(block.indices + block.start_of(row), end, row);
    values[row] = found == end ? 0 : block.values[found - block.indices];
  });
  return values;
}

nodes::Buffer<double> RowSource::column_weights(std::span<const double> factors) const {
  nodes::Buffer<double> weights(rows(), 0.0);
  for_each_entry([&](Index row, Index column, double value) {
    weights[column] += row == column ? 0 : std::abs(value * (factors.empty() ? 1 : factors[row]));
  });
  return weights;
}

RowBlock MatrixSource::read(Index first, Index end) const {
  const RowBlock stored{first, end, &matrix_.offsets()[first], matrix_.indices().data(),
                        matrix_.values().data()};
  auto changed = changes_.lower_bound(first);
  if (changed == changes_.end() || changed->first >= end) return stored;
  const auto merged =
      std::make_shared<detail::MatrixStorage>(detail::MatrixStorage{end - first, columns(), {0}, {}, {}});
  const std::size_t room = stored.start_of(end) - stored.start_of(first) + changed->second.size();
  merged->offsets.reserve(end - first + 1);
  merged->indices.reserve(room);
  merged->values.reserve(room);
  for (Index row = first; row < end; ++row) {
    auto k = stored.start_of(row);
    const auto copy_before = [&](Index column) {
      for (; k < stored.start_of(row + 1) && stored.indices[k] < column; ++k)
        merged->add(stored.indices[k], stored.values[k]);
    };
    if (changed != changes_.end() && changed->first == row) {
      for (const auto& [column, value] : (changed++)->second) {
        copy_before(column);
        merged->add(column, value);
        k += static_cast<int>(k < stored.start_of(row + 1) && stored.indices[k] == column);
      }
    }
    copy_before(columns());
    merged->end_row();
  }
  return {first, end, merged->offsets.data(), merged->indices.data(), merged->values.data(), merged};
}

Matrix MatrixSource::current() const {
  return changes_.empty() ? matrix_ : canonical_matrix(*read(0, rows()).owner);
}

double MatrixSource::at(Index row, Index column) const {
  const auto changed = changes_.find(row);
  const bool listed = changed != changes_.end() && changed->second.contains(column);
  return listed ? changed->second.at(column) : matrix_.at(row, column);
}

bool MatrixSource::stores(Index row, Index column) const {
  const auto changed = changes_.find(row);
  const Index* indices = matrix_.indices().data();
  return (changed != changes_.end() && changed->second.contains(column)) ||
         std::binary_search(indices + matrix_.offsets()[row], indices + matrix_.offsets()[row + 1], column);
}

void MatrixSource::set(Index row, Index column, double value) {
  if (rows() == columns()) changes_[column].try_emplace(row, matrix_.at(column, row));
  changes_[row][column] = value;
}

}  // namespace gabp::runtime
