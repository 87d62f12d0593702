#include "runtime/coordinator/defect.hpp"

#include <limits>
#include <mutex>

#include "nodes/rows/residual.hpp"

namespace gabp::runtime {
namespace {

constexpr Index block_length = 128;
static_assert(Engine::range_length % block_length == 0);
constexpr std::int64_t long_row = 256;
constexpr double rounding = 4 * std::numeric_limits<double>::epsilon();
// Rounding may excuse the guarded residual, but not without bound: a huge wrong x has huge rounding errors.
constexpr double largest_excuse = 1e3;
constexpr double drowned = 0.1;

/// A sum, and the sum of its terms' magnitudes, which bounds its rounding error.
struct Terms {
  double sum = 0;
  double size = 0;

  void subtract(double term) {
    sum -= term;
    size += std::abs(term);
  }
};

Terms residual_of(const System& system, Index row, double b, std::span<const double> x) {
  Terms terms{b, std::abs(b)};
  // What each addition rounds away is kept apart, or a hub's many terms would leave more error than residual.
  double lost = 0;
  system.for_each_in_row(row, [&](Index column, double value) {
    const double term = value * x[column];
    const double before = terms.sum;
    terms.subtract(term);
    const double taken = before - terms.sum;
    lost += (before - (terms.sum + taken)) + (taken - term);
  });
  terms.sum += lost;
  return terms;
}

double square(double value) {
  return value * value;
}

template <class Body>
void for_each_block(Engine& engine, std::size_t length, Body body) {
  engine.for_each_range(static_cast<Index>(length), [&](Index first, Index end) {
    for (Index block = first / block_length; block <= (end - 1) / block_length; ++block) body(block);
  });
}

}  // namespace

template <class RowValue>
void Defect::sum_block(const System& system, std::span<const double> reference, Index block,
                       RowValue row_value) {
  const auto guards = system.guards();
  const Index first = block * block_length;
  const Index end = first + std::min(block_length, static_cast<Index>(values_.size()) - first);
  Sums sums;
  for (Index row = first; row < end; ++row) {
    const Terms terms = row_value(row);
    values_[row] = terms.sum;
    sums.defect += square(scale_ * terms.sum);
    sums.reference += square(scale_ * reference[row]);
    sums.terms += square(scale_ * terms.size);
    if (guards.empty()) continue;
    sums.guarded_defect += square(guard_scale_ * (guards[row] * terms.sum));
    sums.guarded_reference += square(guard_scale_ * (guards[row] * reference[row]));
    sums.guarded_terms += square(guard_scale_ * (guards[row] * terms.size));
  }
  blocks_[block] = sums;
}

void Defect::sum_plain_block(const System& system, std::span<const double> b, std::span<const double> x,
                             Index block) {
  if (!system.changes().empty()) {
    return sum_block(system, b, block, [&](Index row) { return residual_of(system, row, b[row], x); });
  }
  const auto offsets = system.matrix().offsets();
  const auto indices = system.matrix().indices();
  const auto values = system.matrix().values();
  const auto last = std::ssize(indices) - 1;
  sum_block(system, b, block, [&](Index row) {
    if (offsets[row + 1] - offsets[row] > long_row) return residual_of(system, row, b[row], x);
    Terms terms{b[row], std::abs(b[row])};
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) {
      __builtin_prefetch(&x[indices[std::min(k + nodes::prefetch_entries, last)]]);
      terms.subtract(values[k] * x[indices[k]]);
    }
    return terms;
  });
}

void Defect::add_up_blocks() {
  total_ = {};
  for (const Sums& block : blocks_) {
    total_.defect += block.defect;
    total_.guarded_defect += block.guarded_defect;
    total_.reference += block.reference;
    total_.guarded_reference += block.guarded_reference;
    total_.terms += block.terms;
    total_.guarded_terms += block.guarded_terms;
  }
}

bool Defect::aim_at(const System& system, std::span<const double> b) {
  std::span<const double> reference = b;
  values_.resize(system.least_squares() ? system.matrix().columns() : b.size());
  blocks_.resize((values_.size() + block_length - 1) / block_length);
  if (system.least_squares()) {
    first_gradient_.assign(values_.size(), 0.0);
    evaluate_gradient(system, b, first_gradient_);
    first_gradient_ = values_;
    reference = first_gradient_;
  }
  const auto guards = system.guards();
  double largest = 0;
  double guarded_largest = 0;
  bool finite = true;
  std::mutex mutex;
  engine_->for_each_range(static_cast<Index>(reference.size()), [&](Index first, Index end) {
    double size = 0;
    double guarded_size = 0;
    bool all_finite = true;
    for (Index row = first; row < end; ++row) {
      all_finite = all_finite && std::isfinite(reference[row]);
      size = std::max(size, std::abs(reference[row]));
      if (!guards.empty()) guarded_size = std::max(guarded_size, std::abs(guards[row] * reference[row]));
    }
    const std::lock_guard lock{mutex};
    finite = finite && all_finite;
    largest = std::max(largest, size);
    guarded_largest = std::max(guarded_largest, guarded_size);
  });
  scale_ = inverse_power_of_two(largest);
  guard_scale_ = inverse_power_of_two(guarded_largest);
  for_each_block(*engine_, values_.size(), [&](Index block) {
    sum_block(system, reference, block, [&](Index row) {
      return Terms{reference[row], std::abs(reference[row])};
    });
  });
  add_up_blocks();
  return finite;
}

void Defect::evaluate_gradient(const System& system, std::span<const double> b, std::span<const double> x) {
  Vector residual(b.size());
  Vector sizes(b.size());
  engine_->for_each_range(static_cast<Index>(b.size()), [&](Index first, Index end) {
    for (Index row = first; row < end; ++row) {
      const Terms terms = residual_of(system, row, b[row], x);
      residual[row] = terms.sum;
      sizes[row] = terms.size;
    }
  });
  const double unit = std::abs(system.profile().unit());
  const auto offsets = system.transposed().offsets();
  const auto indices = system.transposed().indices();
  const auto values = system.transposed().values();
  for_each_block(*engine_, values_.size(), [&](Index block) {
    sum_block(system, first_gradient_, block, [&](Index column) {
      Terms terms;
      terms.subtract(unit * system.ridge() * x[column]);
      for (auto k = offsets[column]; k < offsets[column + 1]; ++k) {
        terms.sum += unit * values[k] * residual[indices[k]];
        terms.size += std::abs(unit * values[k]) * sizes[indices[k]];
      }
      return terms;
    });
  });
}

void Defect::evaluate(const System& system, std::span<const double> b, std::span<const double> x) {
  if (system.least_squares()) {
    evaluate_gradient(system, b, x);
  } else {
    for_each_block(*engine_, values_.size(), [&](Index block) { sum_plain_block(system, b, x, block); });
  }
  add_up_blocks();
}

void Defect::refresh(const System& system, std::span<const double> b, std::span<const double> x,
                     std::span<const Index> rows) {
  std::vector<bool> stale(blocks_.size());
  for (const Index row : rows) stale[row / block_length] = true;
  for (const Index row : rows) {
    if (!stale[row / block_length]) continue;
    stale[row / block_length] = false;
    sum_plain_block(system, b, x, row / block_length);
  }
  add_up_blocks();
}

double Defect::relative() const {
  if (total_.defect == 0) return 0;
  const double ratio = std::sqrt(total_.defect / total_.reference);
  return std::isfinite(ratio) ? ratio : std::numeric_limits<double>::max();
}

double Defect::guarded_allowance() const {
  const double asked = tolerance_ * std::sqrt(total_.guarded_reference);
  return std::clamp(rounding * std::sqrt(total_.guarded_terms), asked, largest_excuse * asked);
}

double Defect::distance() const {
  if (!std::isfinite(total_.defect + total_.guarded_defect)) return std::numeric_limits<double>::infinity();
  const double guarded =
      total_.guarded_defect == 0 ? 0 : std::sqrt(total_.guarded_defect) / guarded_allowance();
  // A residual means nothing once x is so large that b drowns in the rounding error of A x.
  const double noise = total_.terms == 0 ? 0 : rounding * std::sqrt(total_.terms / total_.reference);
  return std::max(
      {relative() / tolerance_, guarded, noise > drowned && total_.reference > 0 ? noise / tolerance_ : 0});
}

bool Defect::at_rounding_level() const {
  return total_.defect <= square(rounding) * total_.terms &&
         total_.guarded_defect <= square(rounding) * total_.guarded_terms;
}

}  // namespace gabp::runtime
