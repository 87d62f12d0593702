#include "runtime/analysis/row_source.hpp"

#include <cmath>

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

template <class Visitor>
void MatrixSource::for_each_in_row(Index row, Visitor visit) const {
  const detail::MatrixStorage& stored = matrix_.storage();
  auto k = stored.offsets[std::min(row, stored.rows)];
  const auto last = stored.offsets[std::min(row + 1, stored.rows)];
  for (const auto& [column, value] : changes_.of(row)) {
    for (; k < last && stored.indices[k] < column; ++k) visit(stored.indices[k], stored.values[k]);
    visit(column, value);
    k += static_cast<int>(k < last && stored.indices[k] == column);
  }
  for (; k < last; ++k) visit(stored.indices[k], stored.values[k]);
}

RowBlock MatrixSource::read(Index first, Index end) const {
  const detail::MatrixStorage& stored = matrix_.storage();
  if (end <= stored.rows && changes_.next(first, end) == end)
    return {first, end, &stored.offsets[first], stored.indices.data(), stored.values.data()};
  const auto start_of = [&](Index row) { return stored.offsets[std::min(row, stored.rows)]; };
  std::size_t room = start_of(end) - start_of(first);
  changes_.for_each(first, end, [&](Index /*row*/, auto entries) { room += entries.size(); });
  const auto merged = std::make_shared<detail::MatrixStorage>(
      detail::MatrixStorage{end - first, columns(), nodes::Buffer<std::int64_t>(end - first + 1),
                            nodes::Buffer<Index>(room), nodes::Buffer<double>(room)});
  Index* const indices = merged->indices.data();
  double* const values = merged->values.data();
  std::int64_t count = merged->offsets[0] = 0;
  for (Index row = first; row < end;) {
    const Index changed = changes_.next(row, end);
    const std::int64_t shift = count - start_of(row);
    std::copy(stored.indices.data() + start_of(row), stored.indices.data() + start_of(changed),
              indices + count);
    std::copy(stored.values.data() + start_of(row), stored.values.data() + start_of(changed), values + count);
    for (; row < changed; ++row) merged->offsets[row + 1 - first] = count = start_of(row + 1) + shift;
    for (; row < end && !changes_.of(row).empty(); merged->offsets[++row - first] = count) {
      for_each_in_row(row, [&](Index column, double value) {
        indices[count] = column;
        values[count++] = value;
      });
    }
  }
  return {first, end, merged->offsets.data(), indices, values, merged};
}

double MatrixSource::size_of(Index row) const {
  double largest = 0;
  for_each_in_row(row, [&](Index /*column*/, double value) { largest = std::max(largest, std::abs(value)); });
  return largest;
}

Matrix MatrixSource::current() const {
  if (!changed()) return matrix_;
  const auto kept = std::make_shared<detail::MatrixStorage>(
      detail::MatrixStorage{rows(), columns(), {0}, {}, {}, matrix_.storage().zeros});
  std::size_t room = matrix_.nonzeros();
  changes_.for_each(0, rows(), [&](Index /*row*/, auto entries) { room += entries.size(); });
  kept->indices.reserve(room);
  kept->values.reserve(room);
  for (Index row = 0; row < rows(); ++row) {
    for_each_in_row(row, [&](Index column, double value) {
      if (value != 0) kept->add(column, value);
    });
    kept->end_row();
  }
  return Matrix{kept};
}

double MatrixSource::original_at(Index row, Index column) const {
  return row < matrix_.rows() && column < matrix_.columns() ? matrix_.at(row, column) : 0;
}

double MatrixSource::at(Index row, Index column) const {
  const auto entries = changes_.of(row);
  const auto found = std::ranges::lower_bound(entries, column, {}, &ChangedRows::Row::value_type::first);
  return found != entries.end() && found->first == column ? found->second : original_at(row, column);
}

double& MatrixSource::changed_entry(Index row, Index column) {
  ChangedRows::Row& entries = changes_.change(row);
  const auto found = std::ranges::lower_bound(entries, column, {}, &ChangedRows::Row::value_type::first);
  if (found != entries.end() && found->first == column) return found->second;
  return entries.emplace(found, column, original_at(row, column))->second;
}

void MatrixSource::set(Index row, Index column, double value) {
  changed_entry(row, column) = value;
  if (rows() != columns() || row == column) return;
  const std::pair below{std::max(row, column), std::min(row, column)};
  if (changed_entry(column, row) == value) {
    asymmetric_.erase(below);
  } else {
    asymmetric_.insert(below);
  }
}

bool MatrixSource::has_symmetric_changes() const {
  for (; !asymmetric_.empty(); asymmetric_.erase(asymmetric_.begin())) {
    const auto [i, j] = *asymmetric_.begin();
    const double size =
        std::max(std::abs(at(i, j)), std::sqrt(std::abs(at(i, i))) * std::sqrt(std::abs(at(j, j))));
    if (std::abs(at(i, j) - at(j, i)) > rounding_asymmetry * size) return false;
  }
  return true;
}

}  // namespace gabp::runtime
