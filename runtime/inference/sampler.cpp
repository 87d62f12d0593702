#include "runtime/inference/sampler.hpp"

#include <fmt/core.h>

#include "nodes/support/normals.hpp"
#include "runtime/inference/no_answer.hpp"
#include "runtime/solve/convergence.hpp"

namespace gabp::runtime {
namespace {

// Samples that share one pass over the factor.
constexpr int block_width = 32;
// A looser tolerance could let a singular or indefinite matrix through.
constexpr double loosest_sampling_tolerance = 1e-6;

bool is_dominant(const System& system) {
  const Facts& facts = system.facts();
  if (facts.dominant_rows < facts.rows || system.streamed()) return false;
  bool dominant = true;
  system.original_rows().for_each_row(
      [&](const RowBlock& rows, Index row) { dominant = dominant && margin_of(rows, row) >= 0; });
  return dominant;
}

Elimination& definite_factor(Selector& selector) {
  const bool plain = selector.model().system.plain();
  Elimination& factor = selector.invertible_factor(plain);
  if (factor.singular())
    refuse_as_precision(plain ? "this one is singular" : "A'A is singular; add a --ridge");
  if (const std::int64_t negative = plain ? factor.inertia().value_or(Inertia{}).negative : 0; negative != 0)
    refuse_as_precision(
        fmt::format("this one has {} negative eigenvalue{}", negative, negative == 1 ? "" : "s"));
  return factor;
}

}  // namespace

void require_precision_matrix(const System& system) {
  if (!system.symmetric())
    refuse_as_precision("this one is not symmetric; if rounding alone is to blame, give (A + A') / 2");
  if (std::ranges::min(system.original_rows().diagonal()) <= 0)
    refuse_as_precision("this one has an entry on its diagonal that is not positive");
}

Sampler::Sampler(Selector& selector, std::uint64_t seed, bool from_factor)
    : selector_{&selector}, seed_{seed} {
  if (from_factor) {
    factor_ = &definite_factor(selector);
  } else if (is_dominant(model_->system)) {
    answer_.emplace(*model_, std::min(model_->options().tolerance, loosest_sampling_tolerance), false);
  } else {
    lanczos_.emplace(*model_);
  }
}

int Sampler::width() const {
  return factor_ != nullptr ? block_width : 1;
}

const char* Sampler::route() const {
  return factor_ != nullptr ? "from the factor" : answer_ ? "by a solve for each" : "by the Lanczos process";
}

// A dominant matrix is a sum of one term for each edge and one for each row's margin, all of rank one.
Vector Sampler::perturbation(int number) const {
  const Index size = model_->system.rows();
  const nodes::Normals normals{seed_, static_cast<std::uint64_t>(number)};
  Vector b(size);
  model_->engine().for_each_range(size, [&](Index first, Index end) {
    const RowBlock rows = model_->system.original_rows().read(first, end);
    for (Index row = first; row < end; ++row) {
      double sum = 0;
      for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
        const Index column = rows.indices[k];
        const double root = std::sqrt(column == row ? margin_of(rows, row) : std::abs(rows.values[k]));
        double normal = 0;
        normals.fill(std::uint64_t{1} * std::min(row, column) * size + std::max(row, column), {&normal, 1});
        sum += normal * (column < row ? std::copysign(root, rows.values[k]) : root);
      }
      b[row] = sum;
    }
  });
  return b;
}

Vector Sampler::solve(const Vector& b, std::optional<double> reduction) {
  const Watch& watch = model_->deployment.watch();
  Report report;
  Solution rough{{}, v1::OUTCOME_STOPPED};
  if (reduction) {
    with_inverse(*selector_, *answer_, report, [&](Inverse& inverse) {
      rough = inverse.apply(b, {.reduction = *reduction, .iterations = model_->options().max_iterations});
    });
  }
  watch.check_in();
  if (rough.outcome == v1::OUTCOME_REACHED) return std::move(rough.x);
  start_answer(*selector_, *answer_, b, {});
  converge(*selector_, *answer_, report);
  watch.check_in();
  if (report.status == Status::singular || (answer_->solved && !answer_->unique))
    refuse_as_precision("this one is singular");
  if (!answer_->solved) throw NoAnswer{report.status, report.hint};
  if (!report.warning.empty()) throw NoAnswer{Status::stagnated, report.warning};
  return nodes::copy_of<double>(answer_->x);
}

Vector Sampler::draw(int first, int count, std::optional<double> reduction) {
  if (factor_ != nullptr) return factor_->sample(seed_, first, count);
  if (answer_) return solve(perturbation(first), reduction);
  Vector z(model_->system.rows());
  nodes::Normals{seed_, static_cast<std::uint64_t>(first)}.fill(0, z);
  return lanczos_->sample(
      z, reduction.value_or(std::min(model_->options().tolerance, loosest_sampling_tolerance)));
}

}  // namespace gabp::runtime
