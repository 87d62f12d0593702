#include "nodes/junction/assembly.hpp"

#include "nodes/junction/pivoting.hpp"

namespace gabp::nodes {

Assembly::Assembly(const v1::Setup& setup, int labels, DenseWork& work)
    : row_places{labels},
      column_places{setup.symmetric() ? 0 : labels},
      symmetric_{setup.symmetric()},
      try_cholesky_{setup.positive_diagonal()},
      work_{&work} {}

std::size_t Assembly::begin(const Arrowheads& own, std::span<CliqueMessage* const> children, Front& front) {
  own_ = &own;
  children_ = children;
  front_ = &front;
  front = {};
  listed_.assign(own.variables.begin(), own.variables.end());
  if (!symmetric_) front.columns = listed_;
  for (CliqueMessage* child : children) {
    require(child->columns.size() == (symmetric_ ? 0 : child->rows.size()) &&
                child->values.size() == child->precisions().offset(child->size()),
            "a message of precisions has the wrong size");
    listed_.insert(listed_.end(), child->rows.begin(), child->rows.begin() + child->delayed);
    if (!symmetric_)
      front.columns.insert(front.columns.end(), child->columns.begin(),
                           child->columns.begin() + child->delayed);
  }
  front.fully_summed = static_cast<int>(listed_.size());
  list_separator();
  row_places.show(front.rows, front.fully_summed);
  if (!symmetric_) {
    front.columns.insert(front.columns.end(), front.rows.begin() + front.fully_summed, front.rows.end());
    column_places.show(front.columns);
  }
  return sizeof(double) * Panel{nullptr, front.size(), front.size(), symmetric_}.offset(front.size());
}

void Assembly::list_separator() {
  row_places.show(listed_);
  const auto add = [this](std::span<const int> labels) {
    for (const int label : labels) {
      if (row_places.has(label)) continue;
      row_places.expect(label);
      listed_.push_back(label);
    }
  };
  const auto separator_of = [](const CliqueMessage* child) {
    return std::span{child->rows}.subspan(child->delayed);
  };
  // The largest child brings most of the labels, and in order.
  const auto largest = std::max_element(children_.begin(), children_.end(),
                                        [](auto* a, auto* b) { return a->size() < b->size(); });
  if (largest != children_.end()) add(separator_of(*largest));
  const auto sorted = std::ssize(listed_);
  for (const CliqueMessage* child : children_) {
    if (child != *largest) add(separator_of(child));
  }
  add(own_->labels);
  std::sort(listed_.begin() + sorted, listed_.end());
  Buffer<int>& rows = front_->rows;
  rows.resize(listed_.size());
  std::merge(listed_.begin() + front_->fully_summed, listed_.begin() + sorted, listed_.begin() + sorted,
             listed_.end(), std::copy_n(listed_.begin(), front_->fully_summed, rows.begin()));
}

/// Calls `visit(variable, label, value)` for the entries of the variables' columns, or of their rows.
template <class Visitor>
void Assembly::for_each_own_entry(bool of_rows, Visitor visit) const {
  int next = 0;
  for (int k = 0; k < std::ssize(own_->variables); ++k) {
    const int middle = next + own_->column_lengths[k];
    const int end = middle + (symmetric_ ? 0 : own_->row_lengths[k]);
    for (int entry = of_rows ? middle : next; entry < (of_rows ? end : middle); ++entry)
      visit(k, own_->labels[entry], own_->values[entry]);
    next = end;
  }
}

void Assembly::map_rows(const CliqueMessage& child) {
  map_.resize(child.size());
  std::transform(child.rows.begin(), child.rows.end(), map_.begin(),
                 [this](int label) { return row_places[label]; });
}

// The extend-add, of the child's columns that are fully summed here or of the others.
void Assembly::add_symmetric(CliqueMessage& child, Panel target, bool fully_summed) {
  map_rows(child);
  const Panel source = child.precisions();
  const int* map = map_.data();
  const int split = front_->fully_summed;
  const int shift = fully_summed ? 0 : front_->pivots;
  int ascending = std::max(child.size() - 1, 0);
  while (ascending > 0 && map[ascending - 1] < map[ascending]) --ascending;
  // Delayed or reordered variables may fall on either side of the diagonal.
  for (int j = 0; j < ascending; ++j) {
    if (!fully_summed && map[j] < split) continue;
    const double* column = source.column(j);
    for (int i = j; i < source.rows; ++i) {
      const auto [low, high] = std::minmax(map[i], map[j]);
      if ((low < split) == fully_summed) target.column(low - shift)[high - shift] += column[i];
    }
  }
  const auto middle = static_cast<int>(std::lower_bound(map + ascending, map + source.rows, split) - map);
  const int first = fully_summed ? ascending : middle;
  const int end = fully_summed ? middle : source.rows;
  const double entries = (end - first) * (source.rows - (first + end) / 2.0);
  work_->in_strips(first, end, DenseWork::memory_operations * entries, [&](int start, int stop) {
    for (int j = start; j < stop; ++j) {
      const double* __restrict from = source.column(j);
      double* __restrict to = target.column(map[j] - shift);
      for (int i = j; i < source.rows; ++i) to[map[i] - shift] += from[i];
    }
  });
}

void Assembly::fill_fully_summed_columns() {
  Front& front = *front_;
  const Panel lower = work_->zeroed(front.lower_values, front.size(), front.fully_summed, symmetric_);
  for_each_own_entry(false, [&](int variable, int label, double value) {
    const int row = row_places[label];
    require(!symmetric_ || row >= variable, "an entry is above the diagonal");
    lower.column(variable)[row] += value;
  });
  for (CliqueMessage* child : children_) {
    if (symmetric_) {
      add_symmetric(*child, lower, true);
      continue;
    }
    map_rows(*child);
    for (int j = 0; j < child->size(); ++j) {
      const int column = column_places[child->columns[j]];
      if (column >= front.fully_summed) continue;
      const double* from = child->precisions().column(j);
      double* to = lower.column(column);
      for (int i = 0; i < child->size(); ++i) to[map_[i]] += from[i];
    }
  }
}

CliqueMessage Assembly::eliminate(bool keep_children) {
  Front& front = *front_;
  fill_fully_summed_columns();
  if (!symmetric_) {
    factor_by_lu(front, *work_);
  } else if (!try_cholesky_) {
    factor_by_ldlt(front, *work_);
  } else if (!factor_by_cholesky(front, *work_)) {
    front.smallest_pivot = HUGE_VAL;
    front.largest_pivot = 0;
    fill_fully_summed_columns();
    factor_by_ldlt(front, *work_);
  }
  if (!front.cholesky()) row_places.show(front.rows);
  return symmetric_ ? symmetric_message(keep_children) : general_message(keep_children);
}

CliqueMessage Assembly::symmetric_message(bool keep_children) {
  Front& front = *front_;
  CliqueMessage message{
      {front.rows.begin() + front.pivots, front.rows.end()}, {}, front.fully_summed - front.pivots};
  const Panel precisions = work_->zeroed(message.values, message.size(), message.size(), true);
  for (int j = 0; j < message.delayed; ++j)
    std::copy_n(front.lower().column(front.pivots + j) + front.pivots + j, message.size() - j,
                precisions.column(j) + j);
  for (CliqueMessage* child : children_) {
    add_symmetric(*child, precisions, false);
    if (!keep_children) child->values = Buffer<double>{};
  }
  subtract_symmetric_update(front, precisions, *work_);
  return message;
}

// The fully summed rows' other entries wait until here, when each row's place is settled.
CliqueMessage Assembly::general_message(bool keep_children) {
  Front& front = *front_;
  const int pivots = front.pivots;
  CliqueMessage message{{front.rows.begin() + pivots, front.rows.end()},
                        {front.columns.begin() + pivots, front.columns.end()},
                        front.fully_summed - pivots};
  const Dense upper = work_->zeroed(front.upper_values, pivots, message.size(), false).whole();
  const Dense rest = work_->zeroed(message.values, message.size(), message.size(), false).whole();
  for (int j = 0; j < message.delayed; ++j) {
    const double* column = front.lower().column(pivots + j);
    std::copy_n(column, pivots, upper.column(j));
    std::copy_n(column + pivots, message.size(), rest.column(j));
  }
  column_places.show(front.columns);
  for_each_own_entry(true, [&](int variable, int label, double value) {
    const int row = row_places[own_->variables[variable]];
    const int column = column_places[label] - pivots;
    require(column >= message.delayed, "an entry of a row belongs to a column");
    (row < pivots ? upper(row, column) : rest(row - pivots, column)) += value;
  });
  for (CliqueMessage* child : children_) {
    map_rows(*child);
    const int* map = map_.data();
    const int size = child->size();
    int past_pivots = size;
    while (past_pivots > 0 && map[past_pivots - 1] >= pivots) --past_pivots;
    work_->in_strips(0, size, DenseWork::memory_operations * size * size, [&](int first, int end) {
      for (int j = first; j < end; ++j) {
        const int column = column_places[child->columns[j]] - pivots;
        if (column < message.delayed) continue;
        const double* __restrict from = child->precisions().column(j);
        double* __restrict to = rest.column(column);
        for (int i = 0; i < past_pivots; ++i)
          (map[i] < pivots ? upper(map[i], column) : to[map[i] - pivots]) += from[i];
        for (int i = past_pivots; i < size; ++i) to[map[i] - pivots] += from[i];
      }
    });
    if (!keep_children) child->values = Buffer<double>{};
  }
  subtract_lu_update(front, rest, *work_);
  return message;
}

}  // namespace gabp::nodes
