#include "runtime/analysis/grounding.hpp"

#include <limits>

#include "runtime/analysis/graph.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr Index no_part = -1;
constexpr double sum_rounding = 4 * std::numeric_limits<double>::epsilon();

/// A sum that is judged against its terms. Their rounding errors grow as a random walk does.
struct Balance {
  double sum = 0;
  double weight = 0;
  double terms = 0;

  void add(double value) {
    sum += value;
    weight += std::abs(value);
    ++terms;
  }
  [[nodiscard]] bool zero() const { return std::abs(sum) <= sum_rounding * std::sqrt(terms) * weight; }
};

bool has_dominant_columns(const RowSource& a) {
  nodes::Buffer<double> margins(a.rows(), 0.0);
  a.for_each_entry([&](Index row, Index column, double value) {
    margins[column] += std::abs(value) * (row == column ? 1 + summing_error : -1);
  });
  return std::all_of(margins.begin(), margins.end(), [](double margin) { return margin >= 0; });
}

bool has_dominant_rows(const RowSource& a) {
  bool all = true;
  a.for_each_row([&](const RowBlock& rows, Index row) { all = all && margin_of(rows, row) >= 0; });
  return all;
}

// For dominant rows. One pass in order grounds nearly all the rows of a mesh, and only the others need their
// edges joined. That forgets an edge's direction, which does not matter if the columns are dominant too: what
// flows into a region then flows out.
bool is_chained(const RowSource& a, double strong) {
  const Index count = a.rows();
  std::vector<char> grounded(count, 0);
  std::optional<Components> components;
  for (Index row = 0; row < count;) {
    const RowBlock rows = a.read(row, row + std::min(Engine::range_length, count - row));
    for (; row < rows.end; ++row) {
      const auto start = rows.start_of(row);
      const auto end = rows.start_of(row + 1);
      const auto is_strong = [&](std::int64_t k) { return std::abs(rows.values[k]) >= strong; };
      bool found = false;
      for (auto k = start; k < end && !found; ++k) found = grounded[rows.indices[k]] != 0 && is_strong(k);
      found = found || grounds(rows, row, margin_of(rows, row), strong);
      grounded[row] = static_cast<char>(found);
      if (found) continue;
      if (!components) components.emplace(count);
      for (auto k = start; k < end; ++k) {
        if (is_strong(k)) components->join(row, rows.indices[k]);
      }
    }
  }
  if (!components) return true;
  for (Index row = 0; row < count; ++row) {
    if (grounded[row] != 0) grounded[components->root_of(row)] = 1;
  }
  for (Index row = 0; row < count; ++row) {
    if (grounded[row] == 0 && grounded[components->root_of(row)] == 0) return false;
  }
  return true;
}

/// Whether one pass in order shows that every part of the graph has a row that does not add up to zero.
bool plainly_unbalanced(const RowSource& a) {
  bool all = true;
  a.for_each_row([&](const RowBlock& block, Index row) {
    Balance balance;
    for (auto k = block.start_of(row), end = block.start_of(row + 1); all && k < end; ++k) {
      if (block.values[k] == 0) continue;
      if (block.indices[k] < row) return;
      balance.add(block.values[k]);
    }
    all = all && !balance.zero();
  });
  return all;
}

/// The same of the columns. A part's first column comes first in every row that has it.
bool has_plainly_unbalanced_columns(const RowSource& a) {
  std::vector<Balance> firsts(a.rows());
  std::vector<Index> starters;
  a.for_each_row([&](const RowBlock& block, Index row) {
    auto k = block.start_of(row);
    const auto end = block.start_of(row + 1);
    while (k < end && block.values[k] == 0) ++k;
    if (k < end) firsts[block.indices[k]].add(block.values[k]);
    if (k == end || block.indices[k] >= row) starters.push_back(row);
  });
  return std::ranges::none_of(starters, [&](Index column) { return firsts[column].zero(); });
}

/// A part is a mode if all its `sums` are zero. A variable whose line `across` is empty is one by itself.
ConstantModes constant_modes(Components& components, const std::vector<Balance>& sums,
                             const std::vector<Balance>& across) {
  const auto count = static_cast<Index>(sums.size());
  // Each balanced part is named by its first member that is not a mode by itself.
  nodes::Buffer<Index> names(count, count);
  for (Index k = 0; k < count; ++k) {
    Index& name = names[components.root_of(k)];
    name = !sums[k].zero() ? no_part : across[k].terms > 0 ? std::min(name, k) : name;
  }
  nodes::Buffer<Index> parts(count);
  for (Index k = 0; k < count; ++k) parts[k] = across[k].terms == 0 ? k : names[components.root_of(k)];
  return ConstantModes{std::move(parts)};
}

}  // namespace

ConstantModes::ConstantModes(nodes::Buffer<Index> parts) {
  nodes::Buffer<Index> numbers(parts.size(), no_part);
  for (Index& part : parts) {
    if (part == no_part) continue;
    if (numbers[part] == no_part) {
      numbers[part] = count();
      sizes_.push_back(0);
    }
    ++sizes_[part = numbers[part]];
  }
  if (count() > 0) parts_ = std::move(parts);
}

double ConstantModes::remove_from(std::span<double> values) const {
  long double square = 0;
  // The second round takes what the first one's rounding left, which may be all that there is.
  for (int round = 0; round < 2; ++round) {
    std::vector<long double> means(sizes_.size(), 0);
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      if (parts_[k] != no_part) means[parts_[k]] += values[k];
    }
    for (std::size_t part = 0; part < means.size(); ++part) {
      square += means[part] * means[part] / sizes_[part];
      means[part] /= sizes_[part];
    }
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      if (parts_[k] != no_part) values[k] = static_cast<double>(values[k] - means[parts_[k]]);
    }
  }
  return static_cast<double>(std::sqrt(square));
}

Grounding grounding_of(const RowSource& a, const Facts& facts, bool symmetric, bool current) {
  const bool dominant = current ? facts.weakly_dominant_rows == facts.rows : has_dominant_rows(a);
  if (dominant && is_chained(a, thresholds::strong_edge * facts.largest))
    return {.left = {}, .right = {}, .chained = symmetric || has_dominant_columns(a)};
  const bool has_diagonal = current && facts.zero_diagonals == 0;
  if ((symmetric || (has_diagonal && has_plainly_unbalanced_columns(a))) &&
      ((current && facts.balanced_rows == 0) || plainly_unbalanced(a)))
    return {};
  std::vector<Balance> rows(a.rows());
  std::vector<Balance> columns(a.rows());
  Components components{a.rows()};
  a.for_each_entry([&](Index row, Index column, double value) {
    if (value == 0) return;
    rows[row].add(value);
    columns[column].add(value);
    if (!symmetric || column < row) components.join(row, column);
  });
  return {constant_modes(components, columns, rows), constant_modes(components, rows, columns)};
}

}  // namespace gabp::runtime
