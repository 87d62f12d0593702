#include "runtime/inspect/inspection.hpp"

#include <fmt/core.h>
#include <cfloat>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/symmetry.hpp"
#include "runtime/inspect/graph.hpp"
#include "runtime/inspect/jacobi_matrix.hpp"
#include "runtime/inspect/perron.hpp"
#include "runtime/matrix/real_form.hpp"

namespace gabp::runtime {
namespace {

using Entry = std::function<Complex(Index row, Index column)>;

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr double vanishing_pivot = 1e-10;

double frobenius_norm(const Matrix& a) {
  double scale = 0;
  for (const double value : a.values()) scale = std::max(scale, std::abs(value));
  long double squares = 0;
  for (const double value : a.values()) squares += (value / scale) * (value / scale);
  return std::min(scale * static_cast<double>(std::sqrt(squares)), DBL_MAX);
}

enum class Dominance { none, weak, strict };

/// Strict means by more than the rounding of the row's entries: 0.8 does not dominate 0.1 and 0.7.
/// Given `component`, only the entries within the row's component count.
Dominance row_dominance(const Matrix& a, Index row, double diagonal,
                        const std::vector<Index>& component = {}) {
  const std::int64_t start = a.offsets()[row];
  const auto indices = a.indices().subspan(start, a.offsets()[row + 1] - start);
  const auto values = a.values().subspan(start, indices.size());
  double margin = std::abs(diagonal);
  double lost = 0;  // what rounding took from the margin
  for (std::size_t k = 0; k < indices.size(); ++k) {
    if (indices[k] == row || (!component.empty() && component[indices[k]] != component[row])) continue;
    const double rest = margin - std::abs(values[k]);
    if (rest < 0) return Dominance::none;
    lost += (margin - rest) - std::abs(values[k]);
    margin = rest;
  }
  if (margin + lost < 0) return Dominance::none;
  const double rounding = epsilon * static_cast<double>(indices.size()) * std::abs(diagonal);
  return margin + lost > rounding ? Dominance::strict : Dominance::weak;
}

bool is_strictly_dominant(const Matrix& a, const std::vector<double>& diagonal) {
  for (Index i = 0; i < a.rows(); ++i) {
    if (row_dominance(a, i, diagonal[i]) != Dominance::strict) return false;
  }
  return true;
}

/// Weak dominance with a strict row in every component puts the radius below 1, however narrowly.
bool is_irreducibly_dominant(const Matrix& a, const std::vector<double>& diagonal,
                             const std::vector<Index>& component) {
  std::vector<bool> has_strict_row(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    const Dominance dominance = row_dominance(a, i, diagonal[i], component);
    if (dominance == Dominance::none) return false;
    if (dominance == Dominance::strict) has_strict_row[component[i]] = true;
  }
  return std::all_of(component.begin(), component.end(), [&](Index block) { return has_strict_row[block]; });
}

Radius walk_radius(const Matrix& a, const std::vector<double>& diagonal) {
  const std::vector<Index> component = strong_components(a);
  const bool dominant = is_irreducibly_dominant(a, diagonal, component);
  WorkMatrix walks = jacobi_matrix(a, diagonal, component);
  for (double& value : walks.values) value = std::abs(value);
  Radius radius = perron_radius(std::move(walks), component, !dominant);
  radius.proven_below_one = radius.proven_below_one || dominant;
  if (radius.proven_below_one) {
    radius.estimate = std::min(radius.estimate, 1 - epsilon);
  } else if (std::abs(radius.estimate - 1) < 1e-12) {
    radius.estimate = 1;
  }
  return radius;
}

/// Passes precisions in from the leaves and out again, each in units of its row's diagonal entry.
bool has_zero_pivot(const Matrix& a, const Entry& entry, const std::vector<Branch>& branches) {
  std::vector<Complex> precision(a.rows(), 1.0);
  std::vector<double> magnitude(a.rows(), 1.0);
  const auto vanishes = [&](Complex pivot, Index row) {
    return !(std::abs(pivot) > vanishing_pivot * magnitude[row]);
  };
  const auto message = [&](Branch edge, Complex cavity) {
    return -(entry(edge.child, edge.parent) / entry(edge.child, edge.child)) *
           (entry(edge.parent, edge.child) / entry(edge.parent, edge.parent)) / cavity;
  };
  const auto receive = [&](Index row, Complex value) {
    precision[row] += value;
    magnitude[row] += std::abs(value);
  };
  for (const Branch edge : branches) {
    if (vanishes(precision[edge.child], edge.child)) return true;
    receive(edge.parent, message(edge, precision[edge.child]));
  }
  for (auto edge = branches.rbegin(); edge != branches.rend(); ++edge) {
    const Complex cavity = precision[edge->parent] - message(*edge, precision[edge->child]);
    if (vanishes(cavity, edge->parent)) return true;
    receive(edge->child, message(*edge, cavity));
  }
  for (Index i = 0; i < a.rows(); ++i) {
    if (vanishes(precision[i], i)) return true;
  }
  return false;
}

std::string radius_in_words(const Radius& radius) {
  const double gap = 1 - radius.estimate;
  const std::string figure = gap != 0 && std::abs(gap) < 1e-4
                                 ? fmt::format("1 {} {:.1e}", gap > 0 ? '-' : '+', std::abs(gap))
                                 : fmt::format("{:.5g}", radius.estimate);
  return fmt::format("the spectral radius of |I - D^-1 A| is {}{}", radius.settled ? "" : "roughly ", figure);
}

void conclude(Inspection& found, bool guaranteed, const std::string& reason) {
  found.guaranteed = guaranteed;
  found.verdict =
      fmt::format("Plain GaBP is {}guaranteed to converge: {}.", guaranteed ? "" : "not ", reason);
}

/// All but the symmetry. Only a tree's pivots depend on more than the magnitudes, which is all that `a` need
/// have.
Inspection inspect_magnitudes(const Matrix& a, const Entry& entry) {
  Inspection found;
  found.rows = a.rows();
  found.columns = a.columns();
  found.nonzeros = a.nonzeros();
  found.frobenius_norm = frobenius_norm(a);
  if (a.rows() != a.columns()) {
    conclude(found, false, "the matrix is not square, and the conditions are about square matrices");
    return found;
  }
  const auto branches = branches_from_leaves(a);
  found.tree = branches.has_value();
  const auto diagonal = full_diagonal(a);
  if (!diagonal) {
    conclude(found, false, "the diagonal holds a zero, which is a zero pivot");
    return found;
  }
  found.diagonally_dominant = is_strictly_dominant(a, *diagonal);
  const Radius radius = walk_radius(a, *diagonal);
  found.walk_radius = radius.estimate;

  const std::string tree =
      found.tree && std::ssize(*branches) + 1 < a.rows() ? "a forest of trees" : "a tree";
  if (found.diagonally_dominant || radius.proven_below_one) {
    const std::string condition = found.diagonally_dominant
                                      ? "strictly diagonally dominant"
                                      : "walk-summable, as " + radius_in_words(radius) + " and so below 1";
    conclude(found, true, "the matrix is " + condition + (found.tree ? "; its graph is also " + tree : ""));
  } else if (!found.tree) {
    conclude(found, false,
             fmt::format("the matrix is not strictly diagonally dominant, its graph has loops, and {}, which "
                         "{} below 1. It may converge all the same",
                         radius_in_words(radius),
                         radius.estimate < 1 || !radius.settled ? "could not be proven to be" : "is not"));
  } else if (has_zero_pivot(a, entry, *branches)) {
    conclude(
        found, false,
        "its graph is " + tree + ", but eliminating it meets a zero pivot, so the matrix may be singular");
  } else {
    conclude(found, true, "its graph is " + tree + ", and eliminating it meets no zero pivot");
  }
  return found;
}

}  // namespace

Inspection inspect(const Matrix& a) {
  Inspection found = inspect_magnitudes(a, [&](Index row, Index column) { return a.at(row, column); });
  found.symmetric = found.hermitian = is_symmetric(a);
  return found;
}

Inspection inspect(const ComplexMatrix& a) {
  Inspection found = inspect_magnitudes(magnitudes_of(a), [&](Index row, Index column) {
    return Complex{a.real.at(row, column), a.imaginary.at(row, column)};
  });
  found.complex = true;
  found.symmetric = is_symmetric(a.real) && is_symmetric(a.imaginary);
  found.hermitian = is_symmetric(real_form(a));
  return found;
}

}  // namespace gabp::runtime
