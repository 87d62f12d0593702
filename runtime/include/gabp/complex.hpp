#pragma once

#include <complex>
#include <gabp/files.hpp>
#include <gabp/solver.hpp>

namespace gabp {

using Complex = std::complex<double>;

struct ComplexTriplet {
  Index row;
  Index column;
  Complex value;
};

/// Two real matrices of one shape. Their patterns may differ.
struct ComplexMatrix {
  Matrix real;
  Matrix imaginary;

  static ComplexMatrix from_triplets(Index rows, Index columns, const std::vector<ComplexTriplet>& entries);

  [[nodiscard]] Index rows() const { return real.rows(); }
  [[nodiscard]] Index columns() const { return real.columns(); }
};

struct ComplexResult : Report {
  std::vector<Complex> x{};
};

/// As `Variances`. They are real if A is Hermitian, and for a fit.
struct ComplexVariances {
  std::vector<Complex> values{};
  bool exact = false;
  Status status = Status::stagnated;
  std::string note{};
};

/// As `Solver`, with the conjugate transpose in place of the transpose. Each unknown is a pair of real ones,
/// which a trace shows in turn.
class ComplexSolver {
 public:
  explicit ComplexSolver(const ComplexMatrix& a, Options options = {});

  ComplexResult solve(std::span<const Complex> b, std::span<const Complex> guess = {},
                      std::optional<double> tolerance = {});
  std::vector<ComplexResult> solve_block(const std::vector<std::vector<Complex>>& right_sides,
                                         std::optional<double> tolerance = {});
  ComplexResult solve(std::span<const Complex> b, Transpose transpose, std::span<const Complex> guess = {},
                      std::optional<double> tolerance = {});
  std::vector<ComplexResult> solve_block(const std::vector<std::vector<Complex>>& right_sides,
                                         Transpose transpose, std::optional<double> tolerance = {});
  std::vector<Complex> precondition(std::span<const Complex> residual, Transpose transpose = Transpose::none);

  void set_b(Index row, Complex value);
  void set_a(Index row, Index column, Complex value);
  void add_a(std::span<const Index> rows, std::span<const Index> columns, std::span<const Complex> values);
  void add_b(std::span<const Index> rows, std::span<const Complex> values);
  Index add_variables(Index count);
  void marginalize(std::span<const Index> rows);
  void set_matrix(const ComplexMatrix& a);
  Report update();
  [[nodiscard]] std::vector<Complex> solution() const;

  /// Neither sampled, nor of combinations.
  ComplexVariances variances(const VarianceOptions& options = {});

  /// For the library's own use. These have pairs of real numbers.
  [[nodiscard]] detail::Snapshot snapshot() const { return solver_.snapshot(); }
  void remember(std::span<const double> b, double tolerance) { solver_.remember(b, tolerance); }

 private:
  Index rows_;
  Index columns_;
  Solver solver_;
};

/// These read real files too.
ComplexMatrix read_complex_matrix(const std::filesystem::path& path, Format format = Format::automatic);
std::vector<Complex> read_complex_vector(const std::filesystem::path& path);
void write_complex_vector(const std::filesystem::path& path, std::span<const Complex> values);

}  // namespace gabp
