#pragma once

#include <gabp/options.hpp>
#include <span>
#include <vector>

/// Answers found the slow and plain way, with none of the solver's code.
namespace gabp::testing::oracle {

using Values = std::vector<double>;

/// By dense elimination: the solution, the least-squares or ridge solution, or that of least norm.
Values solve(const Matrix& a, const Values& b, double ridge = 0);
std::vector<Values> inverse(const Matrix& a);
Values inverse_diagonal(const Matrix& a);
long double determinant(const Matrix& a);

/// |b - A x| / |b|.
double residual(const Matrix& a, std::span<const double> b, std::span<const double> x);
/// |x - expected| / |expected| in the largest entry; infinite if the sizes differ or x is not finite.
double error(std::span<const double> x, std::span<const double> expected);
bool finite(std::span<const double> x);

/// GaBP as the paper writes it, with a dense table of messages.
class Gabp {
 public:
  Gabp(Matrix a, Values b);

  void sweep(Schedule schedule, double damping = 0);
  [[nodiscard]] Values means() const;
  [[nodiscard]] Values variances() const;
  [[nodiscard]] EdgeMessage message(Index from, Index to) const;

 private:
  struct Information {
    double precision = 0;
    double potential = 0;
  };
  using Table = std::vector<std::vector<Information>>;

  /// What a variable knows without one neighbour's message; -1 leaves none out.
  [[nodiscard]] Information cavity(const Table& messages, Index variable, Index without) const;

  Matrix a_;
  Values b_;
  /// By sender, then receiver.
  Table messages_;
};

/// One sweep of weighted Jacobi (parallel) or of SOR (serial).
Values relax(const Matrix& a, const Values& b, Values x, Schedule schedule, double weight);

}  // namespace gabp::testing::oracle
