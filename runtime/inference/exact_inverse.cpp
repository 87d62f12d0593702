#include "runtime/inference/exact_inverse.hpp"

#include <fmt/core.h>

#include <numeric>

#include "nodes/support/sorted.hpp"
#include "runtime/inference/no_answer.hpp"
#include "runtime/solve/convergence.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr double loosest_tolerance = 1e-8;
constexpr double tightest_tolerance = 1e-14;
// The pairs of a longer combination take longer to list than its solve takes.
constexpr std::size_t longest_paired = 32;
constexpr double one = 1;

constexpr const char* no_inverse = "the matrix is singular, so it has no inverse";

Place transposed(Place place) {
  return {place.second, place.first};
}

/// Their rows, or their columns.
std::int64_t count_different(std::span<const Place> places, Index Place::*side) {
  if (places.empty()) return 0;
  const auto [least, most] = std::ranges::minmax(places, {}, side);
  std::vector<bool> seen(most.*side - least.*side + 1);
  std::int64_t count = 0;
  for (const Place& place : places) {
    count += seen[place.*side - least.*side] ? 0 : 1;
    seen[place.*side - least.*side] = true;
  }
  return count;
}

/// One solve for each column of some places, which have their columns first and ascend.
struct ColumnSolves {
  explicit ColumnSolves(std::span<const Place> places) : rows(places.size()) {
    std::ranges::transform(places, rows.begin(), &Place::second);
    for (std::size_t first = 0, end = 1; first < places.size(); first = end++) {
      while (end < places.size() && places[end].first == places[first].first) ++end;
      solves.push_back({{&places[first].first, 1}, {&one, 1}, std::span{rows}.subspan(first, end - first)});
    }
  }

  std::vector<Index> rows;
  std::vector<SparseSolve> solves;
};

/// Makes the answer that of the solve, with all the digits that its variance needs.
void solve_exactly(Selector& selector, Answer& answer, const SparseSolve& solve, Vector& b) {
  const double tolerance = std::min(selector.model().options().tolerance, loosest_tolerance);
  answer.defect.set_tolerance(tolerance);
  const double acceptable = answer.acceptable_error();
  for (std::size_t k = 0; k < solve.rows.size(); ++k) b[solve.rows[k]] = solve.values[k];
  start_answer(selector, answer, b, {});
  for (const Index row : solve.rows) b[row] = 0;
  Report report;
  converge(selector, answer, report);
  selector.model().deployment.watch().check_in();
  if (!answer.solved) throw NoAnswer{report.status, report.hint};
  if (!answer.unique) throw NoAnswer{Status::singular, no_inverse};
  // The error is beside the column's largest value, which in other units may be far above the variance.
  double share = 0;
  const double size = largest_in(solve.values);
  for (std::size_t k = 0; k < solve.rows.size(); ++k)
    share += solve.values[k] / size * (answer.x[solve.rows[k]] / answer.defect.largest_value());
  share = std::min(1.0, std::abs(share));
  if (answer.error > acceptable * share) {
    answer.defect.set_tolerance(std::max(tolerance * share, tightest_tolerance));
    answer.reassess();
    converge(selector, answer, report);
  }
  if (answer.error > std::max(acceptable * share, tightest_tolerance) || (!answer.solved && !answer.error))
    throw NoAnswer{Status::stagnated, "the matrix is too ill-conditioned for exact variances"};
}

}  // namespace

bool ExactInverse::exact() const {
  return error_ <= thresholds::exact_error;
}

std::string ExactInverse::note() const {
  if (exact()) return route_;
  return fmt::format("{}, but the matrix is so ill-conditioned that they may be off by {:.0e} of the largest",
                     route_, error_);
}

void ExactInverse::note_route(const char* route, double error) {
  route_ = route;
  error_ = std::max(error_, error);
}

bool ExactInverse::symmetric() const {
  return !system().plain() || (system().facts().symmetric() && system().symmetric_changes());
}

const double* ExactInverse::find(Place place) const {
  if (!symmetric()) return known_.find(transposed(place));
  const double* found = known_.find(place);
  return found != nullptr ? found : known_.find(transposed(place));
}

std::vector<Place> ExactInverse::missing(std::span<const Place> places) const {
  std::vector<Place> unknown;
  std::ranges::copy_if(places, std::back_inserter(unknown),
                       [this](Place place) { return find(place) == nullptr; });
  // Rows of a symmetric inverse serve as columns too, and there may be far fewer of either.
  if (!symmetric() || count_different(unknown, &Place::second) < count_different(unknown, &Place::first))
    std::ranges::transform(unknown, unknown.begin(), transposed);
  if (std::ranges::adjacent_find(unknown, std::greater_equal{}) != unknown.end()) nodes::sort_unique(unknown);
  return unknown;
}

Elimination& ExactInverse::factor() {
  Elimination& elimination = selector_->invertible_factor();
  if (!elimination.singular()) return elimination;
  if (system().plain()) throw NoAnswer{Status::singular, no_inverse};
  throw NoAnswer{
      Status::singular,
      fmt::format("the fit does not determine all {} unknowns, as the rank is {}; a larger --ridge would",
                  system().columns(), elimination.rank().value_or(system().columns() - 1))};
}

std::optional<std::vector<double>> ExactInverse::iterate(std::span<const SparseSolve> solves,
                                                         bool may_factor) {
  const auto factor_pays = [&](std::size_t done) {
    return may_factor && selector_->factor_pays(solves_made_ + static_cast<double>(solves.size() - done));
  };
  if (factor_pays(0)) return std::nullopt;
  Answer answer{selector_->model(), loosest_tolerance, false};
  Vector b(system().rows(), 0.0);
  std::vector<double> found;
  for (std::size_t k = 0; k < solves.size(); ++k, ++solves_made_) {
    // The first solve shows what the others will cost.
    if (k > 0 && factor_pays(k)) return std::nullopt;
    solve_exactly(*selector_, answer, solves[k], b);
    for (const Index unknown : solves[k].wanted) found.push_back(answer.x[unknown]);
  }
  note_route("by one solve for each", 0);
  return found;
}

void ExactInverse::invert(std::span<const Place> missing) {
  std::vector<Place> diagonal(knows_diagonal_ ? 0 : system().columns());
  for (Index k = 0; k < std::ssize(diagonal); ++k) diagonal[k] = {k, k};
  std::vector<Place> places;
  std::ranges::set_union(missing, diagonal, std::back_inserter(places));
  std::vector<Place> wanted(places.size());
  std::ranges::transform(places, wanted.begin(), transposed);
  const std::vector<double> values = factor().inverse_entries(std::move(wanted));
  note_route("by exact messages on a junction tree", factor().inverse_error());
  known_.add(places, values);
  knows_diagonal_ = true;
}

std::optional<std::vector<double>> ExactInverse::solve(std::span<const SparseSolve> solves,
                                                       std::span<const Place> missing,
                                                       std::int64_t most_solves) {
  const bool may_iterate = system().plain() && std::ssize(solves) <= most_solves;
  std::optional<NoAnswer> failure;
  try {
    if (may_iterate) {
      if (auto found = iterate(solves, true)) return found;
    }
  } catch (NoAnswer& none) {
    failure = std::move(none);
  }
  try {
    std::vector<Place> wanted(missing.size());
    std::ranges::transform(missing, wanted.begin(), transposed);
    if (!missing.empty() && factor().prefers_inversion(solves, std::move(wanted), work_of_passes_)) {
      invert(missing);
      return std::nullopt;
    }
    std::vector<double> found = factor().solve_sparse(solves);
    note_route("by exact messages along paths of a junction tree", factor().inverse_error());
    return found;
  } catch (const FactorTooLarge&) {
    selector_->elimination().clear();
    if (!may_iterate) throw;
  }
  if (failure) throw std::move(*failure);
  return iterate(solves, false);
}

std::vector<double> ExactInverse::entries(std::span<const Place> places, std::int64_t most_solves) {
  if (const std::vector<Place> unknown = missing(places); !unknown.empty()) {
    if (const auto found = solve(ColumnSolves{unknown}.solves, unknown, most_solves))
      known_.add(unknown, *found);
  }
  std::vector<double> values(places.size());
  std::ranges::transform(places, values.begin(), [this](Place place) { return *find(place); });
  return values;
}

std::vector<double> ExactInverse::block(std::span<const Index> variables) {
  const std::size_t size = variables.size();
  std::vector<double> block(size * size);
  if (size == 0) {
    factor();
    return block;
  }
  if (system().plain() && !selector_->factor_pays(solves_made_ + static_cast<double>(size))) {
    std::vector<Place> places;
    for (const Index row : variables) {
      for (const Index column : variables) places.emplace_back(row, column);
    }
    return entries(places, std::ssize(variables));
  }
  // In this order, one triangle of a symmetric block takes the fewest cliques.
  const Factorization& factored = factor().factor();
  std::vector<std::size_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return factored.place_of(variables[k]); });
  std::vector<Index> sorted(size);
  std::ranges::transform(order, sorted.begin(), [&](std::size_t k) { return variables[k]; });
  const bool mirrored = factored.matrix().symmetric();
  std::vector<SparseSolve> solves;
  for (std::size_t k = 0; k < size; ++k)
    solves.push_back({{&sorted[k], 1}, {&one, 1}, std::span{sorted}.subspan(mirrored ? k : 0)});
  const std::vector<double> found = *solve(solves, {}, 0);
  auto value = found.begin();
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = mirrored ? j : 0; i < size; ++i, ++value) {
      block[order[i] * size + order[j]] = *value;
      if (mirrored) block[order[j] * size + order[i]] = *value;
    }
  }
  return block;
}

std::vector<double> ExactInverse::quadratic_forms(const Matrix& p, std::int64_t most_solves) {
  std::vector<double> forms(p.rows(), 0.0);
  for (const bool paired : {true, false}) {
    std::vector<Index> chosen;
    std::vector<SparseSolve> solves;
    std::vector<Place> pairs;
    for (Index row = 0; row < p.rows(); ++row) {
      const std::size_t length = p.offsets()[row + 1] - p.offsets()[row];
      if (length == 0 || (length <= longest_paired) != paired) continue;
      const auto variables = p.indices().subspan(p.offsets()[row], length);
      chosen.push_back(row);
      solves.push_back({variables, p.values().subspan(p.offsets()[row], length), variables});
      for (std::size_t i = 0; paired && i < length; ++i) {
        for (std::size_t j = symmetric() ? i : 0; j < length; ++j)
          pairs.emplace_back(variables[i], variables[j]);
      }
    }
    const std::vector<Place> unknown = missing(pairs);
    const bool known = paired ? unknown.empty() : solves.empty();
    const auto found = known ? std::nullopt : solve(solves, unknown, most_solves);
    const double* next = found ? found->data() : nullptr;
    for (std::size_t k = 0; k < solves.size(); ++k) {
      const auto& [variables, weights, wanted] = solves[k];
      for (std::size_t i = 0; i < variables.size(); ++i) {
        double mean = found ? *next++ : 0;
        for (std::size_t j = 0; !found && j < variables.size(); ++j)
          mean += *find({variables[i], variables[j]}) * weights[j];
        forms[chosen[k]] += weights[i] * mean;
      }
    }
  }
  return forms;
}

}  // namespace gabp::runtime
