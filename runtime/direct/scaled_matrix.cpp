#include "runtime/direct/scaled_matrix.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/row_source.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// Two variables whose scaled diagonals both reach this need no pivot together.
constexpr double strong_diagonal = 0.05;
// Scales serve while each row's largest entry stays below this, and its sum above the inverse.
constexpr double tolerable_drift = 32;
// An entry that has been zero for so many loads has probably gone for good.
constexpr std::uint8_t stale_from = 16;

nodes::Buffer<Index> order_of_equations(bool symmetric, const Scales& scales) {
  return symmetric || std::ranges::is_sorted(scales.matched) ? nodes::Buffer<Index>{} : scales.matched;
}

}  // namespace

ScaledMatrix::ScaledMatrix(const Matrix& a, bool symmetric, Scales scales, Engine& engine)
    : scales_{std::move(scales)},
      pattern_{a, symmetric, order_of_equations(symmetric, scales_)},
      values_(a.nonzeros()) {
  Changes changes{.listed{}, .everywhere = true};
  load_same_pattern(a, changes, engine);
}

RowBlock ScaledMatrix::read(Index first, Index end) const {
  if (!pattern_.has_added_entries() && pattern_.equations().empty())
    return {first, end, &pattern_.base().offsets()[first], pattern_.base().indices().data(), values_.data()};
  const auto rows = std::make_shared<detail::MatrixStorage>();
  rows->offsets.push_back(0);
  for (Index row = first; row < end; ++row) {
    pattern_.for_each_in_row(row, [&](Index column, Index entry) { rows->add(column, values_[entry]); });
    rows->end_row();
  }
  return {first, end, rows->offsets.data(), rows->indices.data(), rows->values.data(), rows};
}

bool ScaledMatrix::scales_serve(const Matrix& a, Engine& engine) const {
  const RowBlock rows = MatrixSource{a}.read(0, size());
  std::atomic<bool> serve{true};
  engine.for_each_range(rows.end, [&](Index first, Index end) {
    for (Index equation = first; equation < end && serve.load(std::memory_order_relaxed); ++equation) {
      double largest = 0;
      double sum = 0;
      for (auto k = rows.offsets[equation]; k < rows.offsets[equation + 1]; ++k) {
        const double size = std::abs(rows.values[k]) * scales_.columns[rows.indices[k]];
        largest = std::max(largest, size);
        sum += size;
      }
      const double scale = std::abs(scales_.rows[equation]);
      if (scale * largest > tolerable_drift || scale * sum < 1 / tolerable_drift) serve = false;
    }
  });
  return serve;
}

ScaledMatrix::Changes ScaledMatrix::load(const Matrix& a, std::optional<Scales> scales, Engine& engine) {
  if (scales) scales_ = std::move(*scales);
  Changes changes;
  pattern_.adopt(a) ? load_same_pattern(a, changes, engine) : load_other_pattern(a, changes);
  return changes;
}

void ScaledMatrix::load_same_pattern(const Matrix& a, Changes& changes, Engine& engine) {
  const RowBlock rows = MatrixSource{a}.read(0, size());
  Index equation = 0;
  for (; equation < rows.end && !changes.everywhere; ++equation) {
    for (auto k = rows.offsets[equation]; k < rows.offsets[equation + 1]; ++k) {
      const double value = scaled(equation, rows.indices[k], rows.values[k]);
      if (std::exchange(values_[k], value) != value)
        changes.listed.push_back({pattern_.row_of(equation), rows.indices[k]});
    }
    changes.everywhere = std::ssize(changes.listed) > thresholds::many_changes(size());
  }
  if (changes.everywhere) changes.listed.clear();
  engine.for_each_range(rows.end, [&](Index first, Index end) {
    const double* columns = scales_.columns.data();
    double* __restrict values = values_.data();
    for (Index row = std::max(first, equation); row < end; ++row) {
      const double scale = scales_.rows[row];
      for (auto k = rows.offsets[row], last = rows.offsets[row + 1]; k < last; ++k)
        values[k] = rows.values[k] * scale * columns[rows.indices[k]];
    }
  });
  idle_loads_.clear();
  stale_entries_ = 0;
}

void ScaledMatrix::load_other_pattern(const Matrix& a, Changes& changes) {
  const RowBlock given = MatrixSource{a}.read(0, size());
  const std::int64_t many = thresholds::many_changes(size());
  idle_loads_.resize(values_.size(), 0);
  stale_entries_ = 0;
  std::vector<Triplet> strangers;
  for (Index row = 0; row < given.end; ++row) {
    const Index equation = pattern_.equation_of(row);
    const auto take = [&](Index column, Index entry, double unscaled) {
      const double value = scaled(equation, column, unscaled);
      if (std::exchange(values_[entry], value) != value && std::ssize(changes.listed) <= many)
        changes.listed.push_back({row, column});
      idle_loads_[entry] = value != 0 ? 0 : std::min<int>(idle_loads_[entry] + 1, stale_from);
      stale_entries_ += static_cast<int>(idle_loads_[entry] == stale_from);
    };
    auto k = given.offsets[equation];
    const auto pass_to = [&](Index column) {
      for (; k < given.offsets[equation + 1] && given.indices[k] < column; ++k) {
        if (!pattern_.has_added_entries() || pattern_.find(row, given.indices[k]) == Pattern::none)
          strangers.push_back({equation, given.indices[k], given.values[k]});
      }
      return k < given.offsets[equation + 1] && given.indices[k] == column ? given.values[k++] : 0;
    };
    Index entry = pattern_.first_in_row(row);
    for (const Index column : pattern_.columns_of(row)) take(column, entry++, pass_to(column));
    pass_to(size());
    pattern_.for_each_added_to_row(
        row, [&](Index column, Index added) { take(column, added, a.at(equation, column)); });
  }
  changes.everywhere = std::ssize(changes.listed) > many;
  if (changes.everywhere) changes.listed.clear();
  changes.new_pattern = std::ssize(strangers) > many;
  if (changes.new_pattern) return renew_pattern(strangers);
  for (const Triplet& entry : strangers) changes.listed.push_back(set(entry.row, entry.column, entry.value));
}

void ScaledMatrix::grow(std::span<const double> scales) {
  for (const double scale : scales) {
    if (!scales_.matched.empty()) scales_.matched.push_back(static_cast<Index>(scales_.matched.size()));
    scales_.rows.push_back(std::copysign(scale, scales_.rows.front()));
    scales_.columns.push_back(scale);
  }
  pattern_.grow(static_cast<Index>(scales.size()));
}

ScaledMatrix::Change ScaledMatrix::include(Index row, Index column) {
  const Change change{row, column, pattern_.find(row, column) == Pattern::none, !pattern_.joins(row, column)};
  if (change.new_entry) {
    pattern_.add(row, column);
    values_.push_back(0);
  }
  if (!idle_loads_.empty()) {
    idle_loads_.resize(values_.size(), 0);
    idle_loads_[pattern_.find(row, column)] = 0;
  }
  return change;
}

ScaledMatrix::Change ScaledMatrix::set(Index equation, Index unknown, double value) {
  const Change change = include(pattern_.row_of(equation), unknown);
  const Index entry = pattern_.find(change.row, unknown);
  values_[entry] = scaled(equation, unknown, value);
  if (value == 0) {
    idle_loads_.resize(values_.size(), 0);
    idle_loads_[entry] = stale_from;
  }
  return change;
}

void ScaledMatrix::renew_pattern() {
  if (pattern_.has_added_entries() || !idle_loads_.empty()) renew_pattern({});
}

// The further entries are not yet scaled.
void ScaledMatrix::renew_pattern(std::span<const Triplet> further) {
  struct Entry {
    Index column;
    double value;
    std::uint8_t idle_loads;
  };
  idle_loads_.resize(values_.size(), 0);
  const auto kept = square_storage(size(), pattern_.entry_count() + std::ssize(further));
  nodes::Buffer<std::uint8_t> idle_loads;
  std::vector<Triplet> by_equation(further.begin(), further.end());
  std::ranges::stable_sort(by_equation, {}, &Triplet::row);
  auto next = by_equation.begin();
  std::vector<Entry> entries;
  for (Index equation = 0; equation < size(); ++equation, kept->end_row(), entries.clear()) {
    pattern_.for_each_in_row(pattern_.row_of(equation), [&](Index column, Index entry) {
      // The graph of a symmetric matrix needs both ends of an edge.
      const auto is_stale = [&](Index each) {
        return each == Pattern::none || idle_loads_[each] == stale_from;
      };
      if (!is_stale(entry) || (symmetric() && !is_stale(pattern_.find(column, equation))))
        entries.push_back({column, values_[entry], idle_loads_[entry]});
    });
    for (; next != by_equation.end() && next->row == equation; ++next)
      entries.push_back({next->column, scaled(equation, next->column, next->value), 0});
    std::ranges::sort(entries, {}, &Entry::column);
    for (const Entry& entry : entries) {
      kept->add(entry.column, entry.value);
      idle_loads.push_back(entry.idle_loads);
    }
  }
  values_ = kept->values;
  idle_loads_ = std::move(idle_loads);
  stale_entries_ = 0;
  pattern_ = Pattern{Matrix{kept}, symmetric(), pattern_.equations()};
}

// Cuts the matching's cycles into pairs, as Duff and Pralet do. An odd cycle leaves out its largest diagonal.
nodes::Buffer<Index> ScaledMatrix::partners() const {
  if (!symmetric()) return {};
  const nodes::Buffer<Index>& matched = scales_.matched;
  const auto size_at = [&](Index row, Index column) {
    const Index entry = pattern_.find(row, column);
    return entry == Pattern::none ? 0 : std::abs(values_[entry]);
  };
  const auto diagonal = [&](Index k) { return size_at(k, k); };
  nodes::Buffer<Index> partners(matched.size(), -1);
  std::vector<Index> cycle;
  for (Index start = 0; start < std::ssize(matched); ++start) {
    cycle.clear();
    for (Index k = start; partners[k] < 0; k = matched[k]) cycle.push_back(partners[k] = k);
    if (cycle.size() % 2 == 1 && cycle.size() > 1)
      std::rotate(cycle.begin(), std::ranges::max_element(cycle, {}, diagonal) + 1, cycle.end());
    for (std::size_t k = 0; k + 1 < cycle.size(); k += 2) {
      const Index a = cycle[k];
      const Index b = cycle[k + 1];
      if (std::min(diagonal(a), diagonal(b)) < strong_diagonal && size_at(a, b) != 0)
        std::swap(partners[a], partners[b]);
    }
  }
  return partners;
}

}  // namespace gabp::runtime
