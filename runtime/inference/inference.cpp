#include "runtime/inference/inference.hpp"

#include <fmt/core.h>

#include "runtime/inference/belief_variances.hpp"
#include "runtime/inference/estimates.hpp"
#include "runtime/inference/no_answer.hpp"
#include "runtime/inference/sampler.hpp"
#include "runtime/support/machine.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
// Fewer give no useful standard error.
constexpr int fewest_samples = 8;
// So many numbers fit anywhere, and asking the system would take longer than a small answer.
constexpr double few_numbers = 1e6;
// What each covariance takes on its way, in numbers.
constexpr double room_per_covariance = 12;
constexpr const char* by_junction_tree = "by exact messages on a junction tree";

void require_finite(std::span<const double> values, const char* name) {
  if (!std::isfinite(largest_in(values)))
    throw NoAnswer{Status::diverged, fmt::format("some {} are too large for double precision", name)};
}

void check_samples(VarianceMethod method, int samples) {
  if (samples != 0 && method != VarianceMethod::sampled)
    throw InputError{"--variance-samples applies only with --variance-method sampled"};
  if (samples != 0 && samples < fewest_samples)
    throw InputError{
        fmt::format("--variance-samples is {}, but must be at least {}", samples, fewest_samples)};
}

Variances only(const Variances& all, const std::vector<Index>& rows) {
  if (rows.empty()) return all;
  Variances some{{}, all.exact, all.status, all.note};
  for (const Index row : rows) some.values.push_back(all.values[row]);
  return some;
}

/// Row by row, with the stored zeros.
std::vector<Place> places_of(const Matrix& pattern) {
  const std::vector<Place>& zeros = pattern.storage().zeros;
  check_room("the covariances", room_per_covariance * static_cast<double>(pattern.nonzeros() + zeros.size()));
  std::vector<Place> places;
  places.reserve(pattern.nonzeros() + zeros.size());
  MatrixSource{pattern}.for_each_entry(
      [&](Index row, Index column, double /*value*/) { places.emplace_back(row, column); });
  std::ranges::inplace_merge(places, places.insert(places.end(), zeros.begin(), zeros.end()));
  places.erase(std::unique(places.begin(), places.end()), places.end());
  return places;
}

/// The pairs of unknowns that share an equation.
std::vector<Place> places_of_normal_equations(const Matrix& a) {
  std::vector<Triplet> ones;
  for (const auto& [row, column] : places_of(a)) ones.push_back({row, column, 1});
  const Matrix by_rows = Matrix::from_triplets(a.rows(), a.columns(), ones);
  const Matrix by_columns = by_rows.transposed();
  const auto entries_of = [](const Matrix& matrix, Index row) {
    return matrix.indices().subspan(matrix.offsets()[row], matrix.offsets()[row + 1] - matrix.offsets()[row]);
  };
  double longest = 0;
  for (Index row = 0; row < a.rows(); ++row)
    longest = std::max<double>(longest, entries_of(by_rows, row).size());
  check_room("the covariances", room_per_covariance * longest * longest);
  std::vector<Place> places;
  std::vector<Index> last_seen(a.columns(), -1);
  for (Index unknown = 0; unknown < a.columns(); ++unknown) {
    const auto first = std::ssize(places);
    last_seen[unknown] = places.emplace_back(unknown, unknown).first;
    for (const Index equation : entries_of(by_columns, unknown)) {
      for (const Index other : entries_of(by_rows, equation)) {
        if (std::exchange(last_seen[other], unknown) != unknown) places.emplace_back(unknown, other);
      }
    }
    std::sort(places.begin() + first, places.end());
  }
  return places;
}

}  // namespace

void check_room(const char* what, double numbers) {
  if (numbers <= few_numbers || sizeof(double) * numbers <= static_cast<double>(available_memory())) return;
  throw InputError{fmt::format("{} would take {:.3g} GB, and {:.3g} GB are free", what,
                               sizeof(double) * numbers / 1e9,
                               static_cast<double>(available_memory()) / 1e9)};
}

void check_variances(const Shape& shape, const VarianceOptions& wanted, const char* what) {
  if (wanted.method == VarianceMethod::bp) shape.require_plain("--variance-method bp");
  if (wanted.method == VarianceMethod::sampled) shape.require_plain("--variance-method sampled");
  check_samples(wanted.method, wanted.samples);
  if (shape.least_norm()) {
    throw InputError{fmt::format("{} needs a square or tall matrix, or a ridge, but this one is {} by {}",
                                 what, shape.rows, shape.columns)};
  }
  for (const Index row : wanted.rows) check_index("row", row, shape.columns);
  if (!wanted.of) return;
  if (!wanted.rows.empty()) throw InputError{"give --variance-rows or --variances-of, not both"};
  if (wanted.method == VarianceMethod::bp)
    throw InputError{"--variances-of needs covariances, which --variance-method bp does not give"};
  if (wanted.of->columns() != shape.columns) {
    throw InputError{fmt::format("--variances-of has {} columns, but needs one for each of the {} unknowns",
                                 wanted.of->columns(), shape.columns)};
  }
}

void check_determinant(const Shape& shape, const DeterminantOptions& wanted) {
  shape.require_plain("--log-determinant");
  if (wanted.method == VarianceMethod::bp)
    throw InputError{"a determinant is exact or sampled, and not by bp"};
  check_samples(wanted.method, wanted.samples);
}

Inference::Findings& Inference::findings() {
  if (!findings_ || findings_->revision != model().revision())
    findings_.emplace(Findings{model().revision(), ExactInverse{*selector_}});
  return *findings_;
}

template <class Found, class Find>
Found Inference::answer(const char* what, const char* advice, Find find) {
  try {
    return find();
  } catch (const FactorTooLarge& refusal) {
    throw FactorTooLarge{fmt::format("{} a factorisation, but {}{}", what, refusal.what(),
                                     model().system.plain() ? advice : "")};
  } catch (const NoAnswer& none) {
    return {.status = none.status, .note = none.note};
  } catch (const Abandoned&) {
    return {.status = model().deployment.watch().verdict().value_or(Status::cancelled),
            .note = "stopped before the answer was found"};
  }
}

Variances Inference::exact_variances(const VarianceOptions& wanted) {
  const System& system = model().system;
  ExactInverse& inverse = findings().inverse;
  std::optional<Variances>& on_tree = findings().on_tree;
  if (!on_tree && !wanted.of && system.plain() && !selector_->factored() && system.forest()) {
    try {
      on_tree = belief_variances(model());
    } catch (const NoAnswer&) {
      on_tree.emplace();
    }
  }
  if (on_tree && on_tree->exact && !wanted.of) return only(*on_tree, wanted.rows);
  std::vector<Place> places;
  for (const Index row : wanted.rows) places.emplace_back(row, row);
  for (Index row = 0; !is_local(wanted) && row < system.columns(); ++row) places.emplace_back(row, row);
  std::vector<double> values = wanted.of
                                   ? inverse.quadratic_forms(*wanted.of, thresholds::most_unasked_solves)
                                   : inverse.entries(places, std::ssize(wanted.rows));
  return {std::move(values), inverse.exact(), Status::converged, inverse.note()};
}

Variances Inference::variances(const VarianceOptions& wanted) {
  return answer<Variances>(
      !model().system.plain() ? "the variances of a fit need"
      : wanted.of             ? "exact variances of so many combinations need"
                              : "exact variances of all variables need",
      wanted.of ? "; --variance-method sampled gives estimates with standard errors"
                : "; choose a few with --variance-rows, or take estimates with standard errors from "
                  "--variance-method sampled, or rough ones from --variance-method bp",
      [&] {
        Variances found = wanted.method == VarianceMethod::exact ? exact_variances(wanted)
                          : wanted.method == VarianceMethod::bp ? only(belief_variances(model()), wanted.rows)
                                                                : sampled_variances(*selector_, wanted);
        require_finite(found.values, "variances");
        return found;
      });
}

Covariances Inference::entries(const char* what, std::span<const Place> places, std::int64_t most_solves) {
  return answer<Covariances>(
      what, "; --samples needs none, and --variance-method sampled estimates the variances", [&] {
        ExactInverse& inverse = findings().inverse;
        const std::vector<double> values = inverse.entries(places, most_solves);
        require_finite(values, "covariances");
        Covariances found{std::vector<Triplet>(places.size()), Status::converged, inverse.note()};
        for (std::size_t k = 0; k < places.size(); ++k)
          found.entries[k] = {places[k].first, places[k].second, values[k]};
        return found;
      });
}

Covariances Inference::covariances(const std::optional<Matrix>& pattern) {
  const System& system = model().system;
  const std::vector<Place> places = pattern          ? places_of(*pattern)
                                    : system.plain() ? places_of(system.matrix())
                                                     : places_of_normal_equations(system.matrix());
  return entries("--covariances needs", places, pattern ? thresholds::most_unasked_solves : 0);
}

JointCovariance Inference::joint_covariance(std::span<const Index> rows) {
  check_room("the joint covariance", 2 * std::pow(rows.size(), 2));
  auto found = answer<JointCovariance>("a joint covariance needs", "", [&] {
    ExactInverse& inverse = findings().inverse;
    std::vector<double> values = inverse.block(rows);
    require_finite(values, "covariances");
    return JointCovariance{std::move(values), Status::converged, inverse.note()};
  });
  found.values.resize(rows.size() * rows.size(), not_a_number);
  return found;
}

LogDeterminant Inference::log_determinant(const DeterminantOptions& wanted) {
  return answer<LogDeterminant>(
      "--log-determinant needs", "; --variance-method sampled gives an estimate with a standard error",
      [&]() -> LogDeterminant {
        if (wanted.method == VarianceMethod::sampled) return sampled_log_determinant(model(), wanted);
        Elimination& factor = selector_->invertible_factor();
        if (factor.singular())
          return {-HUGE_VAL, 0, Status::converged, "the matrix is singular to working precision", 0};
        const auto [value, sign] = factor.log_determinant();
        return {value, sign, Status::converged, by_junction_tree, 0};
      });
}

Inertia Inference::inertia() {
  if (!model().system.symmetric())
    throw InputError{"--inertia needs a symmetric matrix, and this one is not"};
  return answer<Inertia>("--inertia needs", "", [&] {
    std::optional<Inertia> found = selector_->invertible_factor(true).inertia();
    if (!found)
      throw NoAnswer{Status::singular, "double precision cannot tell which of the eigenvalues are zero"};
    found->note = "from the signs of the pivots";
    return *found;
  });
}

Samples Inference::sample(int count, std::uint64_t seed) {
  const System& system = model().system;
  const std::size_t size = std::size_t{1} * system.columns() * count;
  check_room("the samples", static_cast<double>(size));
  if (system.plain()) require_precision_matrix(system);
  auto found = answer<Samples>("--samples needs", "", [&] {
    auto& chosen = findings().sampled_from_factor;
    const Method method = model().options().method;
    if (!chosen.contains(count)) {
      const bool from_factor = !system.plain() || method == Method::direct ||
                               (method == Method::automatic && selector_->factor_pays(count));
      chosen[count] = from_factor;
    }
    Sampler sampler{*selector_, seed, chosen[count]};
    Samples drawn{{}, Status::converged, fmt::format("drawn {}", sampler.route())};
    drawn.values.reserve(size);
    nodes::prefer_huge_pages(drawn.values.data(), size * sizeof(double));
    drawn.values.resize(size);
    for (int first = 0; first < count; first += sampler.width()) {
      const std::size_t width = std::min(sampler.width(), count - first);
      const Vector block = sampler.draw(first, static_cast<int>(width));
      require_finite(block, "samples");
      model().engine().for_each_range(system.columns(), [&](Index row, Index end) {
        for (; row < end; ++row)
          std::copy_n(&block[row * width], width, &drawn.values[std::size_t{1} * row * count + first]);
      });
    }
    return drawn;
  });
  found.values.resize(size, not_a_number);
  return found;
}

}  // namespace gabp::runtime
