#include "runtime/coordinator/defect.hpp"

#include <limits>
#include <mutex>

#include "nodes/rows/residual.hpp"
#include "runtime/analysis/grounding.hpp"
#include "runtime/shards/sharded_matrix.hpp"

namespace gabp::runtime {
namespace {

constexpr Index block_length = 128;
static_assert(Engine::range_length % block_length == 0);
constexpr std::int64_t long_row = 256;
constexpr double rounding = 4 * std::numeric_limits<double>::epsilon();
// Rounding may excuse the row-scaled residual, but not without bound: a huge wrong x has huge rounding
// errors.
constexpr double largest_excuse = 1e3;
constexpr double drowned = 0.1;
// What no x can fit may take up this much of the tolerance.
constexpr double most_unfittable = 0.999;

/// A sum, and the sum of its terms' magnitudes, which bounds its rounding error.
struct Terms {
  double sum = 0;
  double size = 0;

  void subtract(double term) {
    sum -= term;
    size += std::abs(term);
  }
};

Terms residual_of(const RowBlock& rows, Index row, double b, std::span<const double> x) {
  Terms terms{b, std::abs(b)};
  // What each addition rounds away is kept apart, or a hub's many terms would leave more error than residual.
  double lost = 0;
  for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
    const double term = rows.values[k] * x[rows.indices[k]];
    const double before = terms.sum;
    terms.subtract(term);
    const double taken = before - terms.sum;
    lost += (before - (terms.sum + taken)) + (taken - term);
  }
  terms.sum += lost;
  return terms;
}

constexpr double square(double value) {
  return value * value;
}

template <class Body>
void for_each_block(Engine& engine, std::size_t length, Body body) {
  engine.for_each_range(static_cast<Index>(length), [&](Index first, Index end) {
    for (Index block = first / block_length; block <= (end - 1) / block_length; ++block) body(block);
  });
}

}  // namespace

double largest_in(std::span<const double> values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

double norm_of(std::span<const double> values, std::span<const double> weights) {
  long double sum = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const long double value = weights.empty() ? values[k] : values[k] * weights[k];
    sum += value * value;
  }
  return static_cast<double>(std::sqrt(sum));
}

inline void Defect::add_row(Sums& sums, double residual, double terms, double reference,
                            std::span<const double> weights, Index row) const {
  sums.defect += square(scale_ * residual);
  sums.reference += square(scale_ * reference);
  sums.terms += square(scale_ * terms);
  if (weights.empty()) return;
  sums.row_scaled_defect += square(weighted_scale_ * (weights[row] * residual));
  sums.row_scaled_reference += square(weighted_scale_ * (weights[row] * reference));
  sums.row_scaled_terms += square(weighted_scale_ * (weights[row] * terms));
}

template <class RowValue>
void Defect::sum_block(const System& system, std::span<const double> reference, Index block,
                       RowValue row_value) {
  const auto residual_weights = system.residual_weights();
  const Index first = block * block_length;
  const Index end = first + std::min(block_length, static_cast<Index>(values_.size()) - first);
  Sums sums;
  for (Index row = first; row < end; ++row) {
    const Terms terms = row_value(row);
    values_[row] = terms.sum;
    add_row(sums, terms.sum, terms.size, reference[row], residual_weights, row);
  }
  blocks_[block] = sums;
}

void Defect::sum_plain_block(const System& system, std::span<const double> b, std::span<const double> x,
                             Index block) {
  const Index first = block * block_length;
  const RowBlock rows =
      system.source().read(first, first + std::min(block_length, static_cast<Index>(b.size()) - first));
  const auto last = rows.start_of(rows.end) - 1;
  const auto terms_of = [&](Index row) {
    const auto end = rows.start_of(row + 1);
    if (end - rows.start_of(row) > long_row) return residual_of(rows, row, b[row], x);
    Terms terms{b[row], std::abs(b[row])};
    for (auto k = rows.start_of(row); k < end; ++k) {
      __builtin_prefetch(&x[rows.indices[std::min(k + nodes::prefetch_entries, last)]]);
      terms.subtract(rows.values[k] * x[rows.indices[k]]);
    }
    return terms;
  };
  double bound = system.square() ? 0 : HUGE_VAL;
  sum_block(system, b, block, [&](Index row) {
    const Terms terms = terms_of(row);
    if (bound < HUGE_VAL) bound = std::max(bound, error_bound_of(rows, row, terms.sum, terms.size));
    return terms;
  });
  blocks_[block].error_bound = bound;
  if (system.square()) blocks_[block].largest_value = largest_in(x.subspan(first, rows.end - first));
}

void Defect::add_up_blocks() {
  total_ = {.error_bound = 0};
  judged_ = true;
  for (const Sums& block : blocks_) {
    total_.defect += block.defect;
    total_.row_scaled_defect += block.row_scaled_defect;
    total_.reference += block.reference;
    total_.row_scaled_reference += block.row_scaled_reference;
    total_.terms += block.terms;
    total_.row_scaled_terms += block.row_scaled_terms;
    total_.largest_value = std::max(total_.largest_value, block.largest_value);
    total_.error_bound = std::max(total_.error_bound, block.error_bound);
  }
}

bool Defect::aim_at(const System& system, std::span<const double> b, double unfittable) {
  std::span<const double> reference = b;
  values_.resize(system.least_squares() ? system.columns() : b.size());
  blocks_.resize((values_.size() + block_length - 1) / block_length);
  if (system.least_squares()) {
    first_gradient_.assign(values_.size(), 0.0);
    evaluate_gradient(system, b, first_gradient_);
    first_gradient_ = values_;
    reference = first_gradient_;
  }
  const auto residual_weights = system.residual_weights();
  double largest = 0;
  double row_scaled_largest = 0;
  bool finite = true;
  std::mutex mutex;
  engine_->for_each_range(static_cast<Index>(reference.size()), [&](Index first, Index end) {
    double size = 0;
    double row_scaled_size = 0;
    bool all_finite = true;
    for (Index row = first; row < end; ++row) {
      all_finite = all_finite && std::isfinite(reference[row]);
      size = std::max(size, std::abs(reference[row]));
      if (!residual_weights.empty())
        row_scaled_size = std::max(row_scaled_size, std::abs(residual_weights[row] * reference[row]));
    }
    const std::lock_guard lock{mutex};
    finite = finite && all_finite;
    largest = std::max(largest, size);
    row_scaled_largest = std::max(row_scaled_largest, row_scaled_size);
  });
  scale_ = inverse_power_of_two(largest);
  weighted_scale_ = inverse_power_of_two(row_scaled_largest);
  for_each_block(*engine_, values_.size(), [&](Index block) {
    sum_block(system, reference, block, [&](Index row) {
      return Terms{reference[row], std::abs(reference[row])};
    });
  });
  add_up_blocks();
  unfittable_ = unfittable;
  const double whole = std::hypot(reference_norm(), unfittable);
  const double share = unfittable == 0 ? 0 : unfittable / whole / tolerance_;
  consistent_ = share <= most_unfittable;
  aim_ = consistent_ ? tolerance_ * std::sqrt(1 - share * share) : tolerance_;
  return finite;
}

void Defect::evaluate_gradient(const System& system, std::span<const double> b, std::span<const double> x) {
  Vector residual(b.size());
  Vector sizes(b.size());
  engine_->for_each_range(static_cast<Index>(b.size()), [&](Index first, Index end) {
    const RowBlock rows = system.source().read(first, end);
    for (Index row = first; row < end; ++row) {
      const Terms terms = residual_of(rows, row, b[row], x);
      residual[row] = terms.sum;
      sizes[row] = terms.size;
    }
  });
  const double left = norm_of(residual);
  misfit_ = left == 0 ? 0 : std::min(left / norm_of(b), std::numeric_limits<double>::max());
  const double unit = std::abs(system.facts().unit());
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

void Defect::evaluate_on_shards(const System& system, std::span<const double> b, std::span<const double> x) {
  values_ = Vector{};
  judged_ = false;
  Sums sums;
  system.shards().find_residual(b, x, [&](const ShardedMatrix::Residuals& part) {
    if (part.afresh) sums = {.error_bound = 0};
    for (int k = 0; k < std::ssize(part.rows); ++k)
      add_row(sums, part.found.values(k), part.found.terms(k), b[part.rows[k]], system.residual_weights(),
              part.rows[k]);
    sums.error_bound = std::max(sums.error_bound, part.found.error_bound());
  });
  total_ = sums;
  total_.largest_value = largest_in(x);
  judged_ = true;
}

void Defect::evaluate(const System& system, std::span<const double> b, std::span<const double> x) {
  if (system.streamed()) return evaluate_on_shards(system, b, x);
  if (values_.empty()) values_.resize(b.size());
  if (system.least_squares()) {
    evaluate_gradient(system, b, x);
  } else {
    for_each_block(*engine_, values_.size(), [&](Index block) { sum_plain_block(system, b, x, block); });
  }
  add_up_blocks();
  if (!system.plain()) total_.largest_value = largest_in(x);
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
  if (total_.defect == 0 && unfittable_ == 0) return 0;
  const double ratio = unfittable_ == 0
                           ? std::sqrt(total_.defect / total_.reference)
                           : std::hypot(norm(), unfittable_) / std::hypot(reference_norm(), unfittable_);
  return std::isfinite(ratio) ? ratio : std::numeric_limits<double>::max();
}

double Defect::uncertain_norm() const {
  constexpr double typical = square(usual_rounding);
  if (total_.row_scaled_terms == 0)
    return std::sqrt(std::max(total_.defect, typical * total_.terms)) / scale_;
  return std::sqrt(std::max(total_.row_scaled_defect, typical * total_.row_scaled_terms)) / weighted_scale_;
}

double Defect::row_scaled_allowance() const {
  const double asked = tolerance_ * std::sqrt(total_.row_scaled_reference);
  return std::clamp(rounding * std::sqrt(total_.row_scaled_terms), asked, largest_excuse * asked);
}

double Defect::distance() const {
  if (!judged_ || !std::isfinite(total_.defect + total_.row_scaled_defect))
    return std::numeric_limits<double>::infinity();
  const double row_scaled =
      total_.row_scaled_defect == 0 ? 0 : std::sqrt(total_.row_scaled_defect) / row_scaled_allowance();
  // A residual means nothing once x is so large that b drowns in the rounding error of A x.
  const double noise = total_.terms == 0 ? 0 : rounding * std::sqrt(total_.terms / total_.reference);
  const double plain = total_.defect == 0 ? 0 : std::sqrt(total_.defect / total_.reference) / aim_;
  return std::max({std::min(plain, std::numeric_limits<double>::max()), row_scaled,
                   noise > drowned && total_.reference > 0 ? noise / tolerance_ : 0});
}

bool Defect::noisy() const {
  return total_.defect <= square(rounding) * total_.terms;
}

bool Defect::at_rounding_level() const {
  return noisy() && total_.row_scaled_defect <= square(rounding) * total_.row_scaled_terms;
}

}  // namespace gabp::runtime
