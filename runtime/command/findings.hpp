#pragma once

#include <gabp/complex.hpp>

#include "runtime/command/json.hpp"
#include "runtime/command/progress_line.hpp"
#include "runtime/command/requests.hpp"

namespace gabp::runtime::command {

/// Whether `solve` is asked for anything about A's inverse or determinant.
bool infers(const SolveRequest& request);

/// What `solve` finds of that, and how it writes and tells it. The request must outlive it.
class Findings {
 public:
  /// Reads the further matrices that the request names. Refuses by the files' names what does not fit the
  /// system.
  Findings(const SolveRequest& request, Index rows, Index columns, bool complex);

  /// The report gets the summary of each.
  void find(Solver& solver, ProgressLine& line, RunReport& report);
  void find(ComplexSolver& solver, ProgressLine& line, RunReport& report);

  /// One for each file to write.
  [[nodiscard]] std::vector<std::function<void()>> writers(const RunReport& report) const;
  /// Those that were found, and after the solve's own message those that were not.
  void tell_found(const RunReport& report) const;
  static void tell_missing(const RunReport& report);
  [[nodiscard]] static bool complete(const RunReport& report);

 private:
  template <class Scalar>
  void write_like_variances(const std::filesystem::path& path, const std::vector<Scalar>& values,
                            std::string_view comment) const;

  const SolveRequest* request_;
  Index unknowns_;
  VarianceOptions wanted_;
  std::optional<Matrix> pattern_;
  std::vector<Complex> complex_variances_;
};

}  // namespace gabp::runtime::command
