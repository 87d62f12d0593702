#include "runtime/residual/defect.hpp"

#include <limits>
#include <tuple>

#include "nodes/kernels/pack.hpp"
#include "nodes/support/sorted.hpp"
#include "nodes/support/sums.hpp"
#include "runtime/analysis/grounding.hpp"
#include "runtime/streaming/sharded_matrix.hpp"

namespace gabp::runtime {
namespace {

constexpr Index block_length = 128;
static_assert(Engine::range_length % block_length == 0);
constexpr std::size_t group_length = 128;
constexpr std::int64_t long_row = 256;
// In a row of this length, each addition would wait for the one before.
constexpr std::int64_t two_sums_from = 12;
// An x of this length does not stay in a core's cache.
constexpr std::size_t uncached_from = 1 << 19;
constexpr double rounding = 4 * std::numeric_limits<double>::epsilon();
// The row-scaled residual may exceed the tolerance by its own rounding error, but at most by this factor,
// since a huge wrong x has huge rounding errors.
constexpr double largest_rounding_allowance = 1e3;
// Rounding errors of this share of b make a residual meaningless.
constexpr double drowned = 0.1;
// Squares that have underflowed are nothing beside a sum above this.
constexpr double safe_square = 1e-280;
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

/// The sums of the squares of so many values times a scale, and of the same times their weights, if there are
/// any.
GABP_INLINE std::pair<double, double> squares_of(const double* values, Index count, double scale,
                                                 const double* weights, double weighted_scale) {
  nodes::FourDoubles plain{};
  nodes::FourDoubles weighted{};
  Index k = 0;
  for (; k + 4 <= count; k += 4) {
    const auto value = nodes::read_unaligned<nodes::FourDoubles>(values + k);
    plain += (scale * value) * (scale * value);
    if (weights == nullptr) continue;
    const auto weighed = weighted_scale * (nodes::read_unaligned<nodes::FourDoubles>(weights + k) * value);
    weighted += weighed * weighed;
  }
  std::pair sums{(plain[0] + plain[2]) + (plain[1] + plain[3]),
                 (weighted[0] + weighted[2]) + (weighted[1] + weighted[3])};
  for (; k < count; ++k) {
    sums.first += (scale * values[k]) * (scale * values[k]);
    const double weighed = weights == nullptr ? 0 : weighted_scale * (weights[k] * values[k]);
    sums.second += weighed * weighed;
  }
  return sums;
}

constexpr double square(double value) {
  return value * value;
}

/// Makes a body for ranges of rows from one for blocks.
template <class Body>
auto by_blocks(Body body) {
  return [body](Index first, Index end) {
    for (Index block = first / block_length; block <= (end - 1) / block_length; ++block) body(block);
  };
}

}  // namespace

double largest_in(std::span<const double> values) {
  return nodes::vectorized([values] { return nodes::largest_of(values.data(), values.size()); });
}

double norm_of(std::span<const double> values, std::span<const double> weights) {
  const auto [plain, weighted] = nodes::vectorized([=] {
    return squares_of(values.data(), static_cast<Index>(values.size()), 1,
                      weights.empty() ? nullptr : weights.data(), 1);
  });
  if (const double sum = weights.empty() ? plain : weighted; sum > safe_square && sum < 1 / safe_square)
    return std::sqrt(sum);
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
                       RowValue row_value, const double* inverse_margins) {
  const auto residual_weights = system.residual_weights();
  const Index first = block * block_length;
  const Index count = std::min(block_length, static_cast<Index>(values_.size()) - first);
  std::array<double, block_length> sizes;
  double* __restrict values = &values_[first];
  for (Index k = 0; k < count; ++k) {
    const Terms terms = row_value(first + k);
    values[k] = terms.sum;
    sizes[k] = terms.size;
  }
  Sums& sums = blocks_[block] = {};
  const double* weights = residual_weights.empty() ? nullptr : &residual_weights[first];
  nodes::vectorized([&, count] {
    std::tie(sums.defect, sums.row_scaled_defect) =
        squares_of(values, count, scale_, weights, weighted_scale_);
    std::tie(sums.reference, sums.row_scaled_reference) =
        squares_of(&reference[first], count, scale_, weights, weighted_scale_);
    std::tie(sums.terms, sums.row_scaled_terms) =
        squares_of(sizes.data(), count, scale_, weights, weighted_scale_);
    if (inverse_margins == nullptr) return;
    for (Index k = 0; k < count; ++k) sizes[k] = uncertain_residual(values[k], sizes[k]) * inverse_margins[k];
    sums.error_bound = nodes::largest_of(sizes.data(), count);
  });
}

void Defect::sum_plain_block(const System& system, std::span<const double> b, std::span<const double> x,
                             Index block) {
  const Index first = block * block_length;
  const Index count = std::min(block_length, static_cast<Index>(b.size()) - first);
  const RowBlock rows = system.source().read(first, first + count);
  const auto& known_margins = system.facts().inverse_margins;
  const double* inverse_margins = first >= std::ssize(known_margins) ? nullptr : &known_margins[first];
  std::array<double, block_length> own_margins;
  if (system.changed() && system.square() && (rows.owner || known_margins.empty())) {
    Index dominant = 0;
    while (dominant < count &&
           std::isfinite(own_margins[dominant] = 1 / std::max(margin_of(rows, first + dominant), 0.0)))
      ++dominant;
    inverse_margins = dominant == count ? own_margins.data() : nullptr;
  }
  if (x.size() >= uncached_from) {
    for (auto k = rows.start_of(first), end = rows.start_of(rows.end); k < end; ++k)
      __builtin_prefetch(&x[rows.indices[k]]);
  }
  sum_block(
      system, b, block,
      [&rows, b, x, offsets = rows.offsets - first, values = rows.values, columns = rows.indices](Index row) {
        auto k = offsets[row];
        const auto end = offsets[row + 1];
        Terms terms{b[row], std::abs(b[row])};
        if (end - k >= two_sums_from) {
          if (end - k > long_row) return residual_of(rows, row, b[row], x);
          Terms others;
          for (; k + 1 < end; k += 2) {
            terms.subtract(values[k] * x[columns[k]]);
            others.subtract(values[k + 1] * x[columns[k + 1]]);
          }
          terms = {terms.sum + others.sum, terms.size + others.size};
        }
        for (; k < end; ++k) terms.subtract(values[k] * x[columns[k]]);
        return terms;
      },
      inverse_margins);
  if (system.square()) blocks_[block].largest_value = largest_in(x.subspan(first, count));
}

Defect::Sums Defect::Sums::total_of(std::span<const Sums> parts) {
  Sums total{.error_bound = 0};
  for (const Sums& part : parts) {
    total.defect += part.defect;
    total.row_scaled_defect += part.row_scaled_defect;
    total.reference += part.reference;
    total.row_scaled_reference += part.row_scaled_reference;
    total.terms += part.terms;
    total.row_scaled_terms += part.row_scaled_terms;
    total.largest_value = std::max(total.largest_value, part.largest_value);
    total.error_bound = std::max(total.error_bound, part.error_bound);
  }
  return total;
}

void Defect::add_up_group(std::size_t group) {
  const auto rest = std::span{blocks_}.subspan(group * group_length);
  groups_of_blocks_.resize((blocks_.size() + group_length - 1) / group_length);
  groups_of_blocks_[group] = Sums::total_of(rest.first(std::min(group_length, rest.size())));
}

void Defect::add_up_blocks() {
  for (std::size_t group = 0; group * group_length < blocks_.size(); ++group) add_up_group(group);
  total_ = Sums::total_of(groups_of_blocks_);
  judged_ = true;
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
  const double largest = largest_in(reference);
  const double row_scaled_largest =
      nodes::vectorized([&] { return nodes::largest_product(residual_weights, reference.data()); });
  const bool finite = std::isfinite(largest);
  scale_ = inverse_power_of_two(largest);
  weighted_scale_ = inverse_power_of_two(row_scaled_largest);
  engine_->for_each_light_range(static_cast<Index>(values_.size()), [&](Index first, Index end) {
    std::copy(&reference[first], reference.data() + end, &values_[first]);
    nodes::vectorized([&] {
      for (Index row = first; row < end; row += block_length) {
        const auto [plain, weighted] =
            squares_of(&reference[row], std::min(block_length, end - row), scale_,
                       residual_weights.empty() ? nullptr : &residual_weights[row], weighted_scale_);
        blocks_[row / block_length] = {plain, weighted, plain, weighted, plain, weighted};
      }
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
  engine_->for_each_range(static_cast<Index>(values_.size()), by_blocks([&](Index block) {
                            sum_block(system, first_gradient_, block, [&](Index column) {
                              Terms terms;
                              terms.subtract(unit * system.ridge() * x[column]);
                              for (auto k = offsets[column]; k < offsets[column + 1]; ++k) {
                                terms.sum += unit * values[k] * residual[indices[k]];
                                terms.size += std::abs(unit * values[k]) * sizes[indices[k]];
                              }
                              return terms;
                            });
                          }));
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
    engine_->for_each_range(static_cast<Index>(values_.size()),
                            by_blocks([&](Index block) { sum_plain_block(system, b, x, block); }));
  }
  add_up_blocks();
  if (!system.plain()) total_.largest_value = largest_in(x);
}

void Defect::refresh(const System& system, std::span<const double> b, std::span<const double> x,
                     std::span<const Index> rows) {
  values_.resize(b.size());
  blocks_.resize((values_.size() + block_length - 1) / block_length);
  std::vector<Index> stale;
  for (const Index row : rows) {
    if (stale.empty() || stale.back() != row / block_length) stale.push_back(row / block_length);
  }
  nodes::sort_unique(stale);
  for (std::size_t k = 0; k < stale.size(); ++k) {
    sum_plain_block(system, b, x, stale[k]);
    const std::size_t group = stale[k] / group_length;
    if (k + 1 == stale.size() || stale[k + 1] / group_length != group) add_up_group(group);
  }
  total_ = Sums::total_of(groups_of_blocks_);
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
  return std::clamp(rounding * std::sqrt(total_.row_scaled_terms), asked, largest_rounding_allowance * asked);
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
