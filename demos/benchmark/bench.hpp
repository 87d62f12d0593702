#pragma once

#include <filesystem>
#include <gabp/options.hpp>

#include "demos/benchmark/problems.hpp"

namespace gabp::benchmark {

/// Our threads, and PETSc's ranks.
inline constexpr int cores = 2;
inline constexpr double tolerance = 1e-8;

/// One solve of ours, in a process of its own.
struct Trial {
  Method method = Method::automatic;
  double setup_seconds = 0;
  double solve_seconds = 0;
  double iterations = 0;
  double actors = 0;
  double messages = 0;
  double bytes = 0;
  double megabytes = 0;
  double factor_megabytes = 0;
  double belief_messages = 0;

  [[nodiscard]] double seconds() const { return setup_seconds + solve_seconds; }
};

/// Sets up, solves, and verifies the answer.
Trial try_solving(const Problem& problem, const Options& options);

/// What was asked for, and the Markdown page that the sections write as they go.
class Bench {
 public:
  int unknowns = 1'000'000;
  int repeats = 3;
  /// Seconds for one solve by a rival.
  double limit = 15;
  std::vector<const Kind*> systems;
  /// Files of square matrices, or folders of them.
  std::vector<std::string> matrices;
  std::filesystem::path folder;

  /// The median trial.
  [[nodiscard]] Trial solve(const StoredProblem& problem, const Options& options) const;

  void paragraph(std::string_view text);
  void table(const std::vector<std::string>& columns);
  void row(const std::vector<std::string>& cells);
  [[nodiscard]] const std::string& page() const { return page_; }

 private:
  void write(std::string_view text);

  std::string page_;
};

/// With commas from a thousand up, and three significant digits below.
std::string figure(double value);
/// Its seconds, and its iterations in brackets.
std::string cell(const Trial& trial);

/// Calls `visit(name, problem)` for each of the given matrices, or else for a few generated ones.
void for_each_field_system(Bench& bench,
                           const std::function<void(const std::string&, const StoredProblem&)>& visit);
/// Runs one of the benchmark's Python scripts, and returns all that it printed.
std::string output_of_script(const char* script, const std::vector<std::string>& arguments);
/// The same for one that times a solver on a problem.
std::string output_of_script(const char* script, const char* solver, const StoredProblem& problem,
                             double limit);

// The sections.
void race(Bench& bench);
void race_shuffled(Bench& bench);
void race_field(Bench& bench);
void race_loops(Bench& bench);
void measure_regret(Bench& bench);
void measure_switching(Bench& bench);
void measure_structures(Bench& bench);
void measure_python(Bench& bench);
void measure_factor(Bench& bench);
void measure_threads(Bench& bench);
void measure_iterations(Bench& bench);
void measure_actors(Bench& bench);
void measure_workers(Bench& bench);
void measure_capacity(Bench& bench);
void measure_crowd(Bench& bench);
void measure_peers(Bench& bench);
void measure_scaling(Bench& bench);
void measure_live(Bench& bench);
void measure_new_values(Bench& bench);
void measure_variances(Bench& bench);
void measure_gaussian(Bench& bench);
void measure_reading(Bench& bench);
void measure_bandwidth(Bench& bench);
void measure_kernels(Bench& bench);

}  // namespace gabp::benchmark
