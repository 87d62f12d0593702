#pragma once

#include "runtime/inference/known_entries.hpp"
#include "runtime/solve/selector.hpp"

namespace gabp::runtime {

/// Entries of the inverse of A or, for a fit, of A'A + ridge I, for one revision of the model. It finds them
/// by whichever costs least: iterative solves, sparse passes through a factor, or selected inversion. Where
/// no factor fits, it makes up to `most_solves` solves. Any member may throw `NoAnswer`, `FactorTooLarge` or
/// `Abandoned`.
class ExactInverse {
 public:
  explicit ExactInverse(Selector& selector) : selector_{&selector} {}

  std::vector<double> entries(std::span<const Place> places, std::int64_t most_solves);
  /// For all pairs of these variables, row by row.
  std::vector<double> block(std::span<const Index> variables);
  /// The diagonal of P times the inverse times P'.
  std::vector<double> quadratic_forms(const Matrix& p, std::int64_t most_solves);

  /// Whether the last of those is exact, and how it was found.
  [[nodiscard]] bool exact() const;
  [[nodiscard]] std::string note() const;

 private:
  [[nodiscard]] const System& system() const { return selector_->model().system; }
  [[nodiscard]] bool symmetric() const;
  [[nodiscard]] const double* find(Place place) const;
  /// Those that are not known, in order, each with the column of the inverse first.
  [[nodiscard]] std::vector<Place> missing(std::span<const Place> places) const;
  /// Throws unless the system has an inverse.
  Elimination& factor();
  /// The wanted values of each, unless it has cost less to find the `missing` entries, which are then known.
  std::optional<std::vector<double>> solve(std::span<const SparseSolve> solves,
                                           std::span<const Place> missing, std::int64_t most_solves);
  /// None if a factor comes to pay, while one `may_factor`.
  std::optional<std::vector<double>> iterate(std::span<const SparseSolve> solves, bool may_factor);
  void invert(std::span<const Place> missing);
  void note_route(const char* route, double error);

  Selector* selector_;
  /// With the column first.
  KnownEntries known_;
  bool knows_diagonal_ = false;
  /// What iterations and passes have cost so far, which counts towards a factor and towards an inversion.
  double solves_made_ = 0;
  double work_of_passes_ = 0;
  const char* route_ = "";
  double error_ = 0;
};

}  // namespace gabp::runtime
