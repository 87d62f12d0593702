#include <fmt/core.h>

#include <algorithm>
#include <gabp/gabp.hpp>

#include "runtime/command/console.hpp"
#include "runtime/command/files.hpp"
#include "runtime/command/history.hpp"
#include "runtime/command/interruption.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/timing.hpp"
#include "runtime/files/output.hpp"

namespace gabp::runtime::command {
namespace {

struct System {
  Matrix a;
  Columns b;
  /// None, one for all columns of b, or one for each.
  Columns guesses;
  Options options{};

  [[nodiscard]] std::span<const double> guess(std::size_t column) const {
    if (guesses.empty()) return {};
    return guesses[guesses.size() == 1 ? 0 : column];
  }
};

struct Outcome {
  RunReport report;
  Columns x;
  History history;

  [[nodiscard]] bool has_variances() const {
    return report.variances && report.variances->status == Status::converged;
  }
  [[nodiscard]] bool has_covariances() const {
    return report.covariances && report.covariances->status == Status::converged;
  }
  [[nodiscard]] bool has_determinant() const {
    return report.determinant && report.determinant->status == Status::converged;
  }
};

/// Refuses by the file's name, and before any set-up.
void check_inference(const SolveRequest& request, const Matrix& a) {
  const auto refuse = [&](const char* needs) {
    throw InputError(fmt::format("{}, and {} is {} by {}", needs, request.a.string(), a.rows(), a.columns()));
  };
  const bool square = a.rows() == a.columns();
  if (!square && !request.covariances.empty()) refuse("--covariances needs a square matrix");
  if (!square && request.log_determinant) refuse("--log-determinant needs a square matrix");
  if (a.rows() < a.columns() && request.options.ridge == 0 && !request.variances.empty())
    refuse("--variances needs a square or tall matrix, or --ridge");
  for (const Index row : request.variance_options.rows) {
    if (row >= a.columns())
      throw InputError(fmt::format("--variance-rows: {} is past the last row, {}", row + 1, a.columns()));
  }
}

System read_system(const SolveRequest& request) {
  System system{read_matrix(request.a), {}, {}};
  check_inference(request, system.a);
  system.b = read_right_sides(request, system.a);
  if (!request.guess.empty()) system.guesses = read_columns(request.guess, system.a.columns());
  if (system.guesses.size() > 1 && system.guesses.size() != system.b.size()) {
    throw InputError(fmt::format("--x0 {} has {} columns, but b has {}", request.guess.string(),
                                 system.guesses.size(), system.b.size()));
  }
  system.options = options_with_hints(request, system.a);
  return system;
}

/// Adds up the work. The rest comes from the worst column: a cancelled one, else a failed one, else by
/// residual.
void accumulate(Report& total, const Report& next) {
  const auto badness = [](const Report& report) {
    return std::tuple{report.status == Status::cancelled, !report.converged(), report.relative_residual};
  };
  Report sum = badness(next) > badness(total) ? next : total;
  sum.relative_residual = std::max(total.relative_residual, next.relative_residual);
  sum.misfit = std::max(total.misfit, next.misfit);
  sum.error_estimate = std::max(total.error_estimate, next.error_estimate);
  const bool next_warns =
      total.warning.empty() || (!next.warning.empty() && next.error_estimate > total.error_estimate);
  sum.warning = next_warns ? next.warning : total.warning;
  sum.iterations = total.iterations + next.iterations;
  sum.messages = total.messages + next.messages;
  sum.bytes = total.bytes + next.bytes;
  sum.setup_seconds = total.setup_seconds + next.setup_seconds;
  sum.solve_seconds = total.solve_seconds + next.solve_seconds;
  sum.workers_lost = total.workers_lost + next.workers_lost;
  total = std::move(sum);
}

Outcome solve(const SolveRequest& request, const System& system, ProgressLine& line) {
  Outcome outcome;
  const bool recording = !request.history.empty();
  Options options = system.options;
  options.interrupt = &Interruption::flag();
  if (recording || line.enabled()) {
    options.progress = [&](const Progress& progress) {
      line.show(progress);
      if (recording) outcome.history.record(progress);
      return true;
    };
  }

  if (line.enabled()) options.elimination_progress = [&](double share) { line.show_elimination(share); };

  line.show("setting up");
  Solver solver{system.a, std::move(options)};
  // Variances need no b, and a refusal of them should not wait for the solve.
  if (!request.variances.empty()) {
    line.show("finding the variances");
    const auto start = CommandClock::now();
    outcome.report.variances = solver.variances(request.variance_options);
    outcome.report.variance_seconds = seconds_after(start);
  }
  if (!request.covariances.empty()) outcome.report.covariances = solver.covariances();
  if (request.log_determinant) outcome.report.determinant = solver.log_determinant();
  // A history tells the columns apart by when each solve begins.
  std::vector<Result> block;
  if (system.b.size() > 1 && system.guesses.empty() && !recording) block = solver.solve_block(system.b);
  for (std::size_t column = 0; column < system.b.size(); ++column) {
    outcome.history.begin_solve();
    Result result =
        block.empty() ? solver.solve(system.b[column], system.guess(column)) : std::move(block[column]);
    outcome.history.end_solve(result);
    outcome.x.push_back(std::move(result.x));
    if (!result.converged() && system.b.size() > 1) {
      result.hint = fmt::format("column {} of b: {}", column + 1, result.hint);
    }
    if (column == 0) {
      outcome.report.solve = result;
    } else {
      accumulate(outcome.report.solve, result);
    }
  }
  return outcome;
}

void print_solution(const Columns& x) {
  try {
    print_columns(stdout, x);
  } catch (const Error&) {
    if (!output_closed()) throw;
  }
}

/// Whether the file is there, and the solve was stopped with nothing better to put in it than its start.
bool keeps(const std::filesystem::path& path, const System& system, const Outcome& outcome) {
  const Status status = outcome.report.solve.status;
  if (status != Status::cancelled && status != Status::time_limit) return false;
  for (std::size_t column = 0; column < outcome.x.size(); ++column) {
    const std::vector<double>& x = outcome.x[column];
    const bool zero = std::all_of(x.begin(), x.end(), [](double value) { return value == 0; });
    if (!zero && !std::ranges::equal(x, system.guess(column))) return false;
  }
  std::error_code ignored;
  return std::filesystem::is_regular_file(path, ignored);
}

/// Tries every output, so that one full disk loses no more than it must. Says whether all were written.
bool write_outputs(const SolveRequest& request, const System& system, const Outcome& outcome,
                   bool keeps_output) {
  int written = 0;
  std::string failures;
  const auto attempt = [&](bool wanted, const auto& write) {
    if (!wanted) return;
    try {
      write();
      ++written;
    } catch (const Error& error) {
      failures += fmt::format("{}{}", failures.empty() ? "" : "; ", error.what());
    }
  };
  const RunReport& report = outcome.report;
  attempt(!request.output.empty() && !keeps_output,
          [&] { write_solution(request.output, outcome.x, report.solve); });
  attempt(outcome.has_variances(), [&] { write_variances(request, system.a.columns(), *report.variances); });
  attempt(outcome.has_covariances(),
          [&] { write_triplets(request.covariances, system.a.rows(), report.covariances->entries); });
  attempt(!request.history.empty() && !keeps(request.history, system, outcome),
          [&] { write_atomically(request.history, outcome.history.csv()); });
  attempt(request.output.empty() && !request.json, [&] { print_solution(outcome.x); });
  attempt(request.json, [&] { print(report_json(report)); });
  if (failures.empty()) return true;
  if (written == 0) throw InputError(failures);
  tell(fmt::format("gabp: not every output was written: {}\n", failures));
  return false;
}

/// What fell short is told even under --quiet.
void tell_outcome(const SolveRequest& request, const Outcome& outcome, bool keeps_output) {
  const Report& report = outcome.report.solve;
  const std::optional<Variances>& variances = outcome.report.variances;
  if (!request.quiet) {
    if (outcome.x.size() > 1)
      tell(fmt::format("{} right-hand sides: the total work, and the worst residual\n", outcome.x.size()));
    tell(report.summary());
    if (outcome.has_variances()) {
      tell(fmt::format("variances ({}): {}\n", variances->exact ? "exact" : "approximate", variances->note));
    }
  }
  // No file holds it, so it is told even under --quiet, unless the report has it.
  if (outcome.has_determinant() && !(request.quiet && request.json)) {
    tell(fmt::format("log |det A| = {}, and the sign is {}\n", outcome.report.determinant->value,
                     outcome.report.determinant->sign));
  }
  // The summary holds the warning and the hint already.
  if (request.quiet && !report.warning.empty()) tell(fmt::format("gabp: warning: {}\n", report.warning));
  if (!report.converged()) {
    const std::string holder = request.output.empty() ? "x" : request.output.string();
    const char* state = keeps_output ? "is left as it was" : "is only the best estimate";
    tell(fmt::format("gabp: not converged ({}); {} {}\n{}", to_string(report.status), holder, state,
                     request.quiet ? report.hint + '\n' : ""));
  }
  const auto tell_failure = [](const char* missing, const auto& inference) {
    if (inference && inference->status != Status::converged)
      tell(fmt::format("gabp: no {} ({}): {}\n", missing, to_string(inference->status), inference->note));
  };
  tell_failure("variances were written", variances);
  tell_failure("covariances were written", outcome.report.covariances);
  tell_failure("determinant was found", outcome.report.determinant);
}

}  // namespace

ExitCode run(const SolveRequest& request) {
  check_paths(request);
  ProgressLine line{!request.quiet};
  if (request.a != "-" && request.b != "-") line.show("reading");
  const auto start = CommandClock::now();
  const System system = read_system(request);
  const double read_seconds = seconds_after(start);

  // Until here there was nothing to lose, and Ctrl-C simply ended the process.
  const Interruption interruption;
  Outcome outcome = solve(request, system, line);
  outcome.report.read_seconds = read_seconds;
  line.clear();

  const bool keeps_output = keeps(request.output, system, outcome);
  const bool written = write_outputs(request, system, outcome, keeps_output);
  tell_outcome(request, outcome, keeps_output);
  const bool complete = written && (request.variances.empty() || outcome.has_variances()) &&
                        (request.covariances.empty() || outcome.has_covariances()) &&
                        (!request.log_determinant || outcome.has_determinant());
  return complete && outcome.report.solve.converged() ? ExitCode::success : ExitCode::not_converged;
}

}  // namespace gabp::runtime::command
