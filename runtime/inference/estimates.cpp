#include "runtime/inference/estimates.hpp"

#include <fmt/core.h>

#include <numeric>

#include "runtime/inference/neighbourhoods.hpp"
#include "runtime/inference/sampler.hpp"
#include "runtime/inverse/columns.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

// Unless the user gives their number, samples are drawn until the relative errors have this root mean square.
constexpr double wanted_error = 0.015;
constexpr int first_samples = 32;
constexpr int most_samples = 1024;
// What cutting the iterations short may change of a sample. The bias is at most twice this.
constexpr double tolerable_change = 0.004;
constexpr double loosest_reduction = 1e-2;
constexpr double reduction_step = 0.3;
constexpr double tightest_reduction = 1e-6;

constexpr int usual_probes = 24;
// CG cannot reduce a probe's part in a direction of negative curvature without meeting that. The first probe
// goes on until it has left this share of its usual part in one direction.
constexpr double definite_share = 0.03;
// A probe's bias for each variable is about the square of its reduction, which this keeps far below the
// noise.
constexpr double bias_margin = 0.1;

/// Gives the parts of samples whose mean squares are wanted. It iterates no further than the first sample
/// shows to be needed, as the residual alone says little about the smooth part of a sample.
class Remainders {
 public:
  Remainders(Sampler& sampler, std::function<Vector(Vector)> part_of)
      : sampler_{&sampler}, part_of_{std::move(part_of)} {}

  Vector next() {
    const int number = drawn_++;
    if (const int width = sampler_->width(); width > 1) {
      if (number % width == 0) block_ = columns_of(sampler_->draw(number, width), width);
      return part_of_(std::move(block_[number % width]));
    }
    if (number > 0) {
      Vector rough = sampler_->draw(number, 1, reduction_);
      if (sampler_->turn() == turn_) return part_of_(std::move(rough));
    }
    return calibrate(number);
  }

 private:
  Vector calibrate(int number) {
    Vector exact = part_of_(sampler_->draw(number, 1));
    turn_ = sampler_->turn();
    for (reduction_ = loosest_reduction; *reduction_ >= tightest_reduction; *reduction_ *= reduction_step) {
      Vector change = part_of_(sampler_->draw(number, 1, reduction_));
      std::ranges::transform(change, exact, change.begin(), std::minus{});
      if (norm_of(change) <= tolerable_change * norm_of(exact)) return exact;
    }
    reduction_.reset();
    return exact;
  }

  Sampler* sampler_;
  std::function<Vector(Vector)> part_of_;
  std::vector<Vector> block_;
  int drawn_ = 0;
  int turn_ = 0;
  std::optional<double> reduction_;
};

}  // namespace

Variances sampled_variances(Selector& selector, const VarianceOptions& wanted) {
  Model& model = selector.model();
  require_precision_matrix(model.system);
  Sampler sampler{selector, wanted.seed, selector.factored()};
  std::optional<Neighbourhoods> near;
  if (!wanted.of) near.emplace(model.system.source(), model.engine(), model.deployment.watch());
  Remainders remainders{sampler, [&](Vector sample) {
                          return near ? near->remainder_of(std::move(sample))
                                      : nodes::copy_of<double>(wanted.of->multiply(sample));
                        }};
  const std::size_t count = wanted.of             ? wanted.of->rows()
                            : wanted.rows.empty() ? model.system.rows()
                                                  : wanted.rows.size();
  const auto row_of = [&](std::size_t k) {
    return wanted.rows.empty() ? static_cast<Index>(k) : wanted.rows[k];
  };
  Variances found{std::vector<double>(count), false, Status::converged, {}, std::vector<double>(count)};
  Vector squares(count, 0.0);
  int drawn = 0;
  double error = HUGE_VAL;
  const int fewest = wanted.samples > 0 ? wanted.samples : first_samples;
  while (drawn < fewest || (wanted.samples == 0 && drawn < most_samples && error > wanted_error)) {
    const Vector remainder = remainders.next();
    for (std::size_t k = 0; k < count; ++k) squares[k] += remainder[row_of(k)] * remainder[row_of(k)];
    if (++drawn < fewest) continue;
    // That of a mean of squares of normal numbers, with an allowance for its being estimated too.
    const double spread = std::sqrt(2.0 / (drawn - 2));
    double sum = 0;
    for (std::size_t k = 0; k < count; ++k) {
      const double unit = near ? 1 / near->scale(row_of(k)) : 1;
      const double sampled = squares[k] / drawn;
      found.values[k] = (sampled + (near ? near->near_variance(row_of(k)) : 0)) * unit * unit;
      found.errors[k] = spread * sampled * unit * unit;
      sum += found.errors[k] > 0 ? std::pow(found.errors[k] / found.values[k], 2) : 0;
    }
    error = std::sqrt(sum / static_cast<double>(std::max<std::size_t>(count, 1)));
  }
  found.note = fmt::format("estimated from {} samples, drawn {}; their standard errors are about {:.1f}%",
                           drawn, sampler.route(), 100 * error);
  return found;
}

LogDeterminant sampled_log_determinant(Model& model, const DeterminantOptions& wanted) {
  require_precision_matrix(model.system);
  const double rows = model.system.rows();
  std::vector<double> probes(wanted.samples > 0 ? wanted.samples : usual_probes);
  const auto count = static_cast<double>(probes.size());
  LanczosJob lanczos{model};
  std::mt19937_64 seeds{wanted.seed};
  for (double& probe : probes) {
    Vector signs = random_vector(model.system.rows(), seeds());
    for (double& sign : signs) sign = std::copysign(1.0, sign);
    const double reduction = bias_margin / std::pow(rows * count, 0.25);
    probe = lanczos.probe_determinant(
        signs, &probe == probes.data() ? std::min(reduction, definite_share / std::sqrt(rows)) : reduction);
  }
  const double mean = std::reduce(probes.begin(), probes.end()) / count;
  double square = 0;
  for (const double probe : probes) square += (probe - mean) * (probe - mean);
  return {mean, 1, Status::converged,
          fmt::format("estimated from {} random probes, by the Lanczos process", count),
          std::sqrt(square / (count - 1) / count)};
}

}  // namespace gabp::runtime
