#include "nodes/junction/assembly.hpp"

#include <cstring>

#include "nodes/junction/pivoting.hpp"
#include "nodes/kernels/pack.hpp"

namespace gabp::nodes {
namespace {

// Shorter runs of rows are added sooner one by one.
constexpr int shortest_mean_run = 6;

}  // namespace

Assembly::Assembly(const v1::Setup& setup, int labels, DenseWork& work)
    : row_places{labels},
      column_places{setup.symmetric() ? 0 : labels},
      symmetric_{setup.symmetric()},
      try_cholesky_{setup.positive_diagonal()},
      work_{&work} {}

std::size_t Assembly::begin(const Arrowheads& own, const SimplicialFactor& simplicial,
                            std::span<CliqueMessage* const> children, Front& front) {
  own_ = &own;
  children_ = children;
  front_ = &front;
  simplicial_ = &simplicial;
  front.forget_pivots();
  listed_.assign(own.variables.begin(), own.variables.end());
  if (!symmetric_) front.columns.assign(listed_.begin(), listed_.end());
  for (CliqueMessage* child : children) {
    require(child->columns.size() == (symmetric_ ? 0 : child->rows.size()) &&
                child->values.size() == child->precisions().offset(child->size()),
            "a message of precisions has the wrong size");
    listed_.insert(listed_.end(), child->rows.begin(), child->rows.begin() + child->delayed);
    if (!symmetric_)
      front.columns.insert(front.columns.end(), child->columns.begin(),
                           child->columns.begin() + child->delayed);
  }
  const int summed_before = std::exchange(front.fully_summed, static_cast<int>(listed_.size()));
  if (front.rows.empty()) {
    list_separator();
  } else {
    listed_.insert(listed_.end(), front.rows.begin() + summed_before, front.rows.end());
    front.rows.assign(listed_.begin(), listed_.end());
  }
  row_places.show(front.rows);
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
  add(simplicial_->boundary());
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

void Assembly::map_rows(std::span<const int> labels) {
  map_.resize(labels.size());
  std::ranges::transform(labels, map_.begin(), [this](int label) { return row_places[label]; });
}

/// Calls `visit(row, column, value)` with places in the front of a nonsymmetric matrix, for the complement's
/// rows and columns up to the last that is fully summed. Returns the place in the boundary after that.
template <class Visitor>
int Assembly::for_each_in_general_complement(Visitor visit) {
  const std::span<const int> boundary = simplicial_->boundary();
  map_rows(boundary);
  listed_.resize(boundary.size());
  std::ranges::transform(boundary, listed_.begin(), [this](int label) { return column_places[label]; });
  auto end = static_cast<int>(boundary.size());
  while (end > 0 && std::min(map_[end - 1], listed_[end - 1]) >= front_->fully_summed) --end;
  for (int place = 0; place < end; ++place) {
    const auto [diagonal, others, column, row] = simplicial_->complement(place);
    visit(map_[place], listed_[place], diagonal);
    for (std::size_t k = 0; k < others.size(); ++k) {
      visit(map_[others[k]], listed_[place], column[k]);
      visit(map_[place], listed_[others[k]], row[k]);
    }
  }
  return end;
}

/// The place in the map from which it ascends.
int Assembly::start_of_ascent() const {
  int start = std::max(static_cast<int>(map_.size()) - 1, 0);
  while (start > 0 && map_[start - 1] < map_[start]) --start;
  return start;
}

void Assembly::find_runs(int first) {
  runs_.clear();
  for (int row = first; row < std::ssize(map_); ++row) {
    if (runs_.empty() || runs_.back().shift != map_[row] - row) runs_.push_back({0, map_[row] - row});
    runs_.back().end = row + 1;
  }
}

/// Adds a child's column, from a row of the run down.
inline void Assembly::add_runs(const double* __restrict from, double* __restrict to, int row,
                               const Run* run) const {
  const Run* last = runs_.data() + runs_.size();
  if (shortest_mean_run * (last - run) > std::ssize(map_) - row) {
    const int* map = map_.data();
    for (const auto end = static_cast<int>(map_.size()); row < end; ++row) to[map[row]] += from[row];
    return;
  }
  for (; run < last; ++run) {
    double* shifted = to + run->shift;
    const int end = run->end;
    for (; row + 4 <= end; row += 4) {
      const auto sum = read_unaligned<FourDoubles>(shifted + row) + read_unaligned<FourDoubles>(from + row);
      std::memcpy(shifted + row, &sum, sizeof sum);
    }
    for (int left = 0; left < 3 && row < end; ++left, ++row) shifted[row] += from[row];
  }
}

// The extend-add, of the child's columns that are fully summed here or of the others.
void Assembly::add_symmetric(CliqueMessage& child, Panel target, bool fully_summed) {
  map_rows(child.rows);
  const Panel source = child.precisions();
  const int* map = map_.data();
  const int split = front_->fully_summed;
  const int shift = fully_summed ? 0 : front_->pivots;
  const int ascending = start_of_ascent();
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
  find_runs(first);
  work_->in_strips(first, end, DenseWork::memory_operations * entries, [&](int start, int stop) {
    vectorized([&] {
      const Run* run = runs_.data();
      for (int j = start; j < stop; ++j) {
        while (run->end <= j) ++run;
        add_runs(source.column(j), target.column(map[j] - shift) - shift, j, run);
      }
    });
  });
}

void Assembly::add_symmetric_complement(Panel target, bool fully_summed) {
  const int split = front_->fully_summed;
  const int shift = fully_summed ? 0 : front_->pivots;
  map_rows(simplicial_->boundary());
  const int* map = map_.data();
  const int ascending = start_of_ascent();
  for (int place = 0; place < std::ssize(map_); ++place) {
    const auto [diagonal, others, values, unused] = simplicial_->complement(place);
    if ((map[place] < split) == fully_summed) {
      double* column = target.column(map[place] - shift) - shift;
      column[map[place]] += diagonal;
      for (std::size_t k = 0; place >= ascending && k < others.size(); ++k)
        column[map[others[k]]] += values[k];
    }
    for (std::size_t k = 0; place < ascending && k < others.size(); ++k) {
      const auto [low, high] = std::minmax(map[others[k]], map[place]);
      if ((low < split) == fully_summed) target.column(low - shift)[high - shift] += values[k];
    }
  }
}

void Assembly::fill_fully_summed_columns() {
  Front& front = *front_;
  const Panel lower = work_->zeroed(front.lower_values, front.size(), front.fully_summed, symmetric_);
  for_each_own_entry(false, [&](int variable, int label, double value) {
    const int row = row_places[label];
    require(!symmetric_ || row >= variable, "an entry is above the diagonal");
    lower.column(variable)[row] += value;
  });
  if (symmetric_) {
    add_symmetric_complement(lower, true);
    for (CliqueMessage* child : children_) add_symmetric(*child, lower, true);
    return;
  }
  for_each_in_general_complement([&](int row, int column, double value) {
    if (column < front.fully_summed) lower.column(column)[row] += value;
  });
  for (CliqueMessage* child : children_) {
    map_rows(child->rows);
    find_runs(0);
    vectorized([&] {
      for (int j = 0; j < child->size(); ++j) {
        const int column = column_places[child->columns[j]];
        if (column < front.fully_summed)
          add_runs(child->precisions().column(j), lower.column(column), 0, runs_.data());
      }
    });
  }
}

CliqueMessage Assembly::eliminate(bool keep_children) {
  const FlushToZero flushing;
  Front& front = *front_;
  fill_fully_summed_columns();
  if (!symmetric_) {
    factor_by_lu(front, *work_);
  } else if (!try_cholesky_) {
    factor_by_ldlt(front, *work_);
  } else if (!factor_by_cholesky(front, *work_)) {
    front.forget_pivots();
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
  add_symmetric_complement(precisions, false);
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
  const auto add = [&](int row, int column, double value) {
    if (column >= front.fully_summed)
      (row < pivots ? upper(row, column - pivots) : rest(row - pivots, column - pivots)) += value;
  };
  for_each_own_entry(true, [&](int variable, int label, double value) {
    add(row_places[own_->variables[variable]], column_places[label], value);
  });
  for (int place = for_each_in_general_complement(add); place < std::ssize(map_); ++place) {
    const auto [diagonal, others, column, row] = simplicial_->complement(place);
    const int i = map_[place] - pivots;
    const int j = listed_[place] - pivots;
    rest(i, j) += diagonal;
    for (std::size_t k = 0; k < others.size(); ++k) {
      rest(map_[others[k]] - pivots, j) += column[k];
      rest(i, listed_[others[k]] - pivots) += row[k];
    }
  }
  for (CliqueMessage* child : children_) {
    map_rows(child->rows);
    const int* map = map_.data();
    const int size = child->size();
    int past_pivots = size;
    while (past_pivots > 0 && map[past_pivots - 1] >= pivots) --past_pivots;
    const auto in_upper = static_cast<int>(
        std::ranges::find_if(map_, [pivots](int row) { return row >= pivots; }) - map_.begin());
    find_runs(past_pivots);
    work_->in_strips(0, size, DenseWork::memory_operations * size * size, [&](int first, int end) {
      vectorized([&] {
        for (int j = first; j < end; ++j) {
          const int column = column_places[child->columns[j]] - pivots;
          if (column < message.delayed) continue;
          const double* __restrict from = child->precisions().column(j);
          double* __restrict to = rest.column(column);
          double* __restrict top = upper.column(column);
          for (int i = 0; i < in_upper; ++i) top[map[i]] += from[i];
          for (int i = in_upper; i < past_pivots; ++i)
            (map[i] < pivots ? top[map[i]] : to[map[i] - pivots]) += from[i];
          add_runs(from, to - pivots, past_pivots, runs_.data());
        }
      });
    });
    if (!keep_children) child->values = Buffer<double>{};
  }
  subtract_lu_update(front, rest, *work_);
  return message;
}

}  // namespace gabp::nodes
