#include "nodes/junction/simplicial_factor.hpp"

#include "nodes/junction/pivoting.hpp"
#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/width.hpp"

namespace gabp::nodes {
namespace {

/// A variable's values for all right-hand sides: in registers if they are few, and otherwise where they lie.
template <class Width>
GABP_INLINE auto held(double* values, Width /*width*/) {
  if constexpr (std::is_same_v<Width, std::size_t>) {
    return values;
  } else {
    std::array<double, Width::value> copy;
    for (std::size_t side = 0; side < copy.size(); ++side) copy[side] = values[side];
    return copy;
  }
}

}  // namespace

bool SimplicialFactor::accept_pivot(double smallest, double largest, double growth) {
  smallest_pivot_ = std::min(smallest_pivot_, smallest);
  largest_pivot_ = std::max(largest_pivot_, largest);
  return smallest >= suspect_pivot && growth <= tolerable_growth;
}

bool SimplicialFactor::take_single(int variable, const double* upper) {
  const double inverse = inverses_[variable] = 1 / diagonal_[variable];
  double in_column = 0;
  double in_row = 0;
  for (int k = starts_[variable]; k < starts_[variable + 1]; ++k) {
    in_column = std::max(in_column, std::abs(lower_[k] *= inverse));
    in_row = std::max(in_row, std::abs(upper[k]));
  }
  const double size = std::abs(diagonal_[variable]);
  return accept_pivot(size, size, in_column * in_row);
}

bool SimplicialFactor::take_pair(const Pair& pair, const double* upper) {
  const int variable = pair.variable;
  const double first = diagonal_[variable];
  const double second = diagonal_[variable + 1];
  const double determinant = determinant_of(pair);
  const double inverse = 1 / determinant;
  inverses_[variable] = inverses_[variable + 1] = 1;
  double in_columns = 0;
  for (int k = starts_[variable], l = starts_[variable + 1]; k < starts_[variable + 1]; ++k, ++l) {
    lower_[k] = inverse * (second * upper[k] - pair.coupling * upper[l]);
    lower_[l] = inverse * (first * upper[l] - pair.coupling * upper[k]);
    in_columns = std::max({in_columns, std::abs(lower_[k]), std::abs(lower_[l])});
  }
  const double size = std::max({std::abs(first), std::abs(second), std::abs(pair.coupling)});
  return accept_pivot(std::abs(determinant) / size, size, in_columns * in_columns * size);
}

// Left-looking: a column gathers the updates of the earlier ones that have an entry in its row.
template <bool Symmetric>
void SimplicialFactor::eliminate(const Arrowheads& entries, Scratch& scratch, v1::Entries& unstable) {
  double* __restrict column = scratch.column.data();
  double* __restrict row = scratch.row.data();
  double* lower = lower_.data();
  double* upper = Symmetric ? scratch.unscaled.data() : upper_.data();
  const int* rows = rows_.data();
  const int* label = entries.labels.data();
  const double* value = entries.values;
  auto pair = pairs_.begin();
  for (int j = 0; j < std::ssize(diagonal_); ++j) {
    if (j < count_) {
      for (int k = entries.column_lengths[j]; k > 0; --k) column[*label++] = *value++;
      for (int k = Symmetric ? 0 : entries.row_lengths[j]; k > 0; --k) row[*label++] = *value++;
    }
    const int own = j < count_ ? first_ + j : boundary_[j - count_];
    double pivot = std::exchange(column[own], 0);
    for (int k = update_starts_[j]; k < update_starts_[j + 1]; ++k) {
      const auto [first, end] = updates_[k];
      const double in_row = lower[first];
      const double in_column = upper[first];
      pivot -= in_row * in_column;
      for (int entry = first + 1; entry < end; ++entry) {
        column[rows[entry]] -= lower[entry] * in_column;
        if constexpr (!Symmetric) row[rows[entry]] -= upper[entry] * in_row;
      }
    }
    diagonal_[j] = pivot;
    for (int k = starts_[j]; k < starts_[j + 1]; ++k) {
      lower[k] = std::exchange(column[rows[k]], 0);
      upper[k] = Symmetric ? lower[k] : std::exchange(row[rows[k]], 0);
    }
    if (j >= count_) continue;
    const bool paired = Symmetric && pair != pairs_.end() && j >= pair->variable;
    if (paired && j == pair->variable) {
      pair->coupling = std::exchange(column[own + 1], 0);
    } else if (!(paired ? take_pair(*pair++, upper) : take_single(j, upper))) {
      unstable.add_labels(own);
    }
  }
}

void SimplicialFactor::factorize(const Arrowheads& entries, Scratch& scratch, v1::Entries& unstable) {
  if (count_ == 0) return;
  scratch.column.resize(scratch.labels, 0.0);
  if (!symmetric_) scratch.row.resize(scratch.labels, 0.0);
  if (symmetric_ && scratch.unscaled.size() < lower_.size()) scratch.unscaled = Buffer<double>(lower_.size());
  smallest_pivot_ = HUGE_VAL;
  largest_pivot_ = 0;
  vectorized([&] {
    symmetric_ ? eliminate<true>(entries, scratch, unstable) : eliminate<false>(entries, scratch, unstable);
  });
}

void SimplicialFactor::for_each_pivot(const std::function<void(double, double)>& visit) const {
  auto pair = pairs_.begin();
  for (int variable = 0; variable < count_; ++variable) {
    const bool paired = pair != pairs_.end() && pair->variable == variable;
    visit(paired ? determinant_of(*pair++) : diagonal_[variable], diagonal_[variable]);
    variable += static_cast<int>(paired);
  }
}

// The potentials are left divided by the pivots, except where U comes next and still has them.
template <class Width>
void SimplicialFactor::forward(double* potentials, Width width, bool transposed) const {
  const int* starts = starts_.data();
  const int* rows = rows_.data();
  const double* values = transposed ? upper_.data() : lower_.data();
  double* own = potentials + first_ * width;
  for (int j = 0; j < count_; ++j, own += width) {
    for (std::size_t side = 0; transposed && side < width; ++side) own[side] *= inverses_[j];
    const auto sent = held(own, width);
    for (int k = starts[j], end = starts[j + 1]; k < end; ++k) {
      double* __restrict target = potentials + rows[k] * width;
      const double value = values[k];
      for (std::size_t side = 0; side < width; ++side) target[side] -= value * sent[side];
    }
    for (std::size_t side = 0; symmetric_ && side < width; ++side) own[side] *= inverses_[j];
  }
  for (const Pair& pair : pairs_) {
    const double inverse = 1 / determinant_of(pair);
    double* first = potentials + (first_ + pair.variable) * width;
    for (double* second = first + width; first < potentials + (first_ + pair.variable + 1) * width;
         ++first, ++second) {
      const double mean = inverse * (diagonal_[pair.variable + 1] * *first - pair.coupling * *second);
      *second = inverse * (diagonal_[pair.variable] * *second - pair.coupling * *first);
      *first = mean;
    }
  }
}

template <class Width>
void SimplicialFactor::backward(const double* potentials, double* means, Width width, bool transposed) const {
  const bool by_upper = !symmetric_ && !transposed;
  const int* starts = starts_.data();
  const int* rows = rows_.data();
  const double* values = by_upper ? upper_.data() : lower_.data();
  for (int j = count_ - 1; j >= 0; --j) {
    const std::size_t place = (first_ + j) * width;
    auto own = held(means + place, width);
    for (std::size_t side = 0; side < width; ++side) own[side] = potentials[place + side];
    // The nearest row's mean is the latest to be found, so it comes last.
    for (int k = starts[j + 1] - 1, first = starts[j]; k >= first; --k) {
      const double* __restrict source = means + rows[k] * width;
      const double value = values[k];
      for (std::size_t side = 0; side < width; ++side) own[side] -= value * source[side];
    }
    for (std::size_t side = 0; side < width; ++side)
      means[place + side] = by_upper ? own[side] * inverses_[j] : own[side];
  }
}

void SimplicialFactor::pass_up(double* potentials, int width, bool transposed) const {
  if (count_ == 0) return;
  transposed = transposed && !symmetric_;
  with_width(width,
             [=, this](auto sides) { vectorized([=, this] { forward(potentials, sides, transposed); }); });
}

void SimplicialFactor::divide_by_root_of_diagonal(double* potentials, std::size_t width) const {
  double* own = potentials + first_ * width;
  for (int j = 0; j < count_; ++j) {
    const double root = std::sqrt(std::abs(inverses_[j]));
    for (std::size_t side = 0; side < width; ++side) own[j * width + side] *= root;
  }
  for (const auto& [j, coupling] : pairs_) {
    for (std::size_t k = j * width; k < (j + 1) * width; ++k)
      divide_by_root(diagonal_[j], coupling, diagonal_[j + 1], own[k], own[k + width]);
  }
}

void SimplicialFactor::pass_down(const double* potentials, double* means, int width, bool transposed) const {
  if (count_ == 0) return;
  with_width(width, [=, this](auto sides) {
    vectorized([=, this] { backward(potentials, means, sides, transposed); });
  });
}

}  // namespace gabp::nodes
