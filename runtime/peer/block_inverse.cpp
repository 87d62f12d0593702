#include "runtime/peer/block_inverse.hpp"

#include <fmt/core.h>

#include "nodes/junction/blas.hpp"
#include "runtime/matrix/assembly.hpp"
#include "runtime/support/factor_too_large.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

using nodes::Values;

// Tighter than most users' own, so that an outer method sees one fixed preconditioner.
constexpr double block_tolerance = 1e-10;
// A solve that leaves more of its residual is no step towards x.
constexpr double useless_residual = 0.1;
// The covariance, its inverse, two factors, and the gains in both directions.
constexpr double dense_matrices = 6;

constexpr const char* singular_block = "they make a singular block with their own columns";

}  // namespace

void BlockInverse::check(Status status) const {
  if (status == Status::cancelled) throw Stopped{};
}

void BlockInverse::set_up(const Matrix& inner, Method method) {
  const std::optional<Matrix> old = std::exchange(loaded_, inner);
  if (solver_ && method == method_ && inner.rows() == old->rows()) {
    // A boundary that has grown needs no new factor.
    if (!same_matrix(inner, *old)) solver_->set_matrix(inner);
    return;
  }
  solver_.reset();
  method_ = method;
  solver_.emplace(inner, Options{.method = method,
                                 .tolerance = block_tolerance,
                                 .threads = limits_.threads,
                                 .interrupt = limits_.interrupt});
}

void BlockInverse::find_covariance(const OwnBlock& block) {
  set_up(block.inner, Method::direct);
  JointCovariance found = solver_->joint_covariance(block.boundary_places);
  check(found.status);
  if (found.status == Status::singular) fault_ = singular_block;
  if (found.status != Status::converged) return;
  covariance_ = std::move(found.values);
  const nodes::Dense square{covariance_.data(), block.boundary->size(), block.boundary->size()};
  for (int j = 0; j < square.columns; ++j) {
    for (int i = 0; i < j; ++i) std::swap(square(i, j), square(j, i));
  }
}

void BlockInverse::load(const OwnBlock& block) {
  covariance_ = {};
  fault_.clear();
  const auto offsets = block.inner.offsets();
  if (const auto empty = std::ranges::adjacent_find(offsets); empty != offsets.end()) {
    fault_ = fmt::format("row {} (counted from 1) has no entry in their own columns",
                         block.rows.numbers[empty - offsets.begin()] + 1);
  }
  if (block.size() == 0 || !fault_.empty()) return solver_.reset();
  const double boundary = block.boundary->size();
  bool dense =
      boundary > 0 && boundary <= limits_.dense_boundary &&
      dense_matrices * sizeof(double) * boundary * boundary < static_cast<double>(available_memory()) / 2;
  try {
    if (dense) find_covariance(block);
  } catch (const FactorTooLarge&) {
    dense = false;
  }
  if (!dense) set_up(block.inner, Method::automatic);
  // This finds any fault, and frees the room that the covariance's wide passes took.
  solve(block.probe);
}

Values BlockInverse::solve(const Values& b) {
  if (!solver_ || !fault_.empty() || !nodes::all_finite(b)) return Values(b.size(), 0.0);
  Result result = solver_->solve(b);
  check(result.status);
  if (result.status == Status::singular) fault_ = singular_block;
  if (fault_.empty() && !result.converged() && result.relative_residual > useless_residual)
    fault_ = "their block is too large to factor, and iterations fail on it";
  return std::move(result.x);
}

Values BlockInverse::respond(const OwnBlock& block, const Values& load) {
  const int size = block.boundary->size();
  if (size == 0) return {};
  if (covariance_.empty()) {
    Values whole(block.size(), 0.0);
    for (int k = 0; k < size; ++k) whole[block.boundary_places[k]] = load[k];
    return block.on_boundary(solve(whole));
  }
  Values response(size, 0.0);
  Values opposite(size, 0.0);
  nodes::add_multiple(opposite, -1, load);
  nodes::blas::subtract_product({response.data(), size, 1}, {covariance_.data(), size, size},
                                nodes::blas::Use::plain, {opposite.data(), size, 1}, nodes::blas::Use::plain);
  return response;
}

}  // namespace gabp::runtime
