#include <fmt/core.h>

#include <algorithm>
#include <gabp/gabp.hpp>

#include "runtime/command/checkpoint_file.hpp"
#include "runtime/command/console.hpp"
#include "runtime/command/files.hpp"
#include "runtime/command/findings.hpp"
#include "runtime/command/history.hpp"
#include "runtime/command/interruption.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/progress_line.hpp"
#include "runtime/command/timing.hpp"
#include "runtime/command/trace_lines.hpp"
#include "runtime/files/output.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/add_report.hpp"

namespace gabp::runtime::command {
namespace {

template <class Scalar>
struct System {
  static constexpr bool complex = std::is_same_v<Scalar, Complex>;

  Index unknowns;
  std::conditional_t<complex, ComplexMatrix, Matrix> a;
  ColumnsOf<Scalar> b;
  /// None, one for all columns of b, or one for each.
  ColumnsOf<Scalar> guesses;
  Options options;
  /// In place of a real `a`.
  std::shared_ptr<detail::EntrySource> stream{};

  [[nodiscard]] std::span<const Scalar> guess(std::size_t column) const {
    if (guesses.empty()) return {};
    return guesses[guesses.size() == 1 ? 0 : column];
  }
  /// Whether x is no more than zero or the guess.
  [[nodiscard]] bool is_start(std::size_t column, std::span<const Scalar> x) const {
    return std::ranges::all_of(x, [](Scalar value) { return value == 0.0; }) ||
           std::ranges::equal(x, guess(column));
  }
};

template <class Scalar>
struct Outcome {
  RunReport report;
  ColumnsOf<Scalar> x;
  History history;
  /// Why --trace was not written, if so.
  std::exception_ptr trace_failure;
};

FileColumns read_guesses(const SolveRequest& request, const SystemFiles& files) {
  if (request.guess.empty()) return {};
  FileColumns guesses = read_any_columns(request.guess, {Expectation::Kind::columns, files.columns()});
  if (guesses.real.size() > 1 && guesses.real.size() != files.b.real.size()) {
    throw InputError(fmt::format("--x0 {} has {} columns, but b has {}", request.guess.string(),
                                 guesses.real.size(), files.b.real.size()));
  }
  return guesses;
}

ComplexSolver make_solver(const System<Complex>& system, Options options) {
  return ComplexSolver{system.a, std::move(options)};
}

Solver make_solver(const System<double>& system, Options options) {
  return system.stream ? Solver{system.stream, std::move(options)} : Solver{system.a, std::move(options)};
}

/// The columns that are done, the latest estimate of the next, and the starts of the rest.
template <class Scalar>
void write_checkpoint(CheckpointFile<Scalar>& file, const System<Scalar>& system,
                      const ColumnsOf<Scalar>& done, std::span<const Scalar> latest) {
  ColumnViews<Scalar> columns{done.begin(), done.end()};
  if (!latest.empty()) columns.push_back(latest);
  const std::vector<Scalar> zeros(columns.size() < system.b.size() ? system.unknowns : 0);
  while (columns.size() < system.b.size())
    columns.push_back(system.guesses.empty() ? zeros : system.guess(columns.size()));
  file.write(columns);
}

template <class Scalar>
Outcome<Scalar> solve(const SolveRequest& request, const System<Scalar>& system, Options options,
                      Findings& findings, ProgressLine& line) {
  constexpr bool complex = System<Scalar>::complex;
  using Answer = std::conditional_t<complex, ComplexResult, Result>;
  Outcome<Scalar> outcome;
  const bool recording = !request.history.empty();
  options.interrupt = &Interruption::flag();
  if (recording) {
    options.progress = [&](const Progress& progress) {
      outcome.history.record(progress);
      return true;
    };
  }
  CheckpointFile<Scalar> checkpoint{request.checkpoint};
  const bool checkpointing = !request.checkpoint.empty();
  if (checkpointing) {
    options.checkpoint = [&](std::span<const double> x) {
      const std::span latest{reinterpret_cast<const Scalar*>(x.data()), x.size_bytes() / sizeof(Scalar)};
      if (checkpoint.due()) write_checkpoint(checkpoint, system, outcome.x, latest);
    };
  }
  line.follow(options);
  line.begin("setting up");
  auto solver = make_solver(system, std::move(options));

  // These need no b, and a refusal of them should not wait for the solve.
  findings.find(solver, line, outcome.report);

  // A history and a checkpoint tell the columns apart by when each solve begins.
  std::vector<Answer> block;
  if (system.b.size() > 1 && system.guesses.empty() && !recording && !checkpointing)
    block = solver.solve_block(system.b);
  bool progressed = false;
  for (std::size_t column = 0; column < system.b.size(); ++column) {
    outcome.history.begin_solve();
    Answer result =
        block.empty() ? solver.solve(system.b[column], system.guess(column)) : std::move(block[column]);
    outcome.history.end_solve(result);
    outcome.x.push_back(std::move(result.x));
    if (!result.converged() && system.b.size() > 1) {
      result.hint = fmt::format("column {} of b: {}", column + 1, result.hint);
    }
    progressed = checkpointing && (progressed || !system.is_start(column, outcome.x.back()));
    if (progressed && (checkpoint.due() || column + 1 == system.b.size()))
      write_checkpoint(checkpoint, system, outcome.x, {});
    if (column == 0) {
      outcome.report.solve = result;
    } else {
      add_report(result, outcome.report.solve);
    }
  }
  if (system.stream) outcome.report.read_seconds = system.stream->reading_seconds;
  return outcome;
}

/// The trace is written while the solve runs.
template <class Scalar>
Outcome<Scalar> solve_with_trace(const SolveRequest& request, const System<Scalar>& system,
                                 Findings& findings, ProgressLine& line) {
  if (request.trace.empty()) return solve(request, system, system.options, findings, line);
  std::optional<Outcome<Scalar>> outcome;
  try {
    write_atomically(request.trace, [&](const TextSink& sink) {
      TraceLines lines{sink};
      Options options = system.options;
      options.message_trace = [&lines](const BeliefMessage& message) { lines.add(message); };
      outcome = solve(request, system, std::move(options), findings, line);
      lines.finish();
    });
  } catch (const Error&) {
    if (!outcome) throw;
    outcome->trace_failure = std::current_exception();
  }
  return std::move(*outcome);
}

template <class Scalar>
void print_solution(const ColumnsOf<Scalar>& x) {
  try {
    print_columns(stdout, x);
  } catch (const Error& error) {
    if (!output_closed()) throw OutputError{error.what()};
  }
}

/// Whether the file is there, and the solve was stopped with nothing better to put in it than its start.
template <class Scalar>
bool keeps(const std::filesystem::path& path, const System<Scalar>& system, const Outcome<Scalar>& outcome) {
  const Status status = outcome.report.solve.status;
  if (status != Status::cancelled && status != Status::time_limit) return false;
  for (std::size_t column = 0; column < outcome.x.size(); ++column) {
    if (!system.is_start(column, outcome.x[column])) return false;
  }
  std::error_code ignored;
  return std::filesystem::is_regular_file(path, ignored);
}

/// Tries every output, so that one full disk loses no more than it must. Says whether all were written.
template <class Scalar>
bool write_outputs(const SolveRequest& request, const System<Scalar>& system, const Outcome<Scalar>& outcome,
                   const Findings& findings, bool keeps_output) {
  // Exit 2 promises that nothing was touched, which a stream that has failed cannot.
  bool touched = false;
  std::string failures;
  const auto attempt = [&](bool wanted, const auto& write) {
    if (!wanted) return;
    try {
      write();
      touched = true;
    } catch (const Error& error) {
      touched = touched || dynamic_cast<const OutputError*>(&error) != nullptr;
      failures += fmt::format("{}{}", failures.empty() ? "" : "; ", error.what());
    }
  };
  const RunReport& report = outcome.report;
  attempt(!request.output.empty() && !keeps_output,
          [&] { write_solution(request.output, outcome.x, report.solve); });
  for (const auto& write : findings.writers(report)) attempt(true, write);
  attempt(!request.history.empty() && !keeps(request.history, system, outcome),
          [&] { write_atomically(request.history, outcome.history.csv()); });
  attempt(!request.trace.empty(), [&] {
    if (outcome.trace_failure) std::rethrow_exception(outcome.trace_failure);
  });
  attempt(request.output.empty() && !request.json, [&] { print_solution(outcome.x); });
  attempt(request.json, [&] { print(report_json(report)); });
  if (failures.empty()) return true;
  if (!touched) throw InputError(failures);
  tell(fmt::format("gabp: not every output was written: {}\n", failures));
  return false;
}

/// What fell short is told even under --quiet.
template <class Scalar>
void tell_outcome(const SolveRequest& request, const Outcome<Scalar>& outcome, const Findings& findings,
                  bool keeps_output) {
  const Report& report = outcome.report.solve;
  if (!request.quiet) {
    if (outcome.x.size() > 1)
      tell(fmt::format("{} right-hand sides: the total work, and the worst residual\n", outcome.x.size()));
    tell(report.summary());
  }
  findings.tell_found(outcome.report);
  // The summary holds the warning and the hint already.
  if (request.quiet && !report.warning.empty()) tell(fmt::format("gabp: warning: {}\n", report.warning));
  if (!report.converged()) {
    const std::string holder = request.output.empty() ? "x" : request.output.string();
    const char* state = keeps_output ? "is left as it was" : "is only the best estimate";
    tell(fmt::format("gabp: not converged ({}); {} {}\n{}", to_string(report.status), holder, state,
                     request.quiet ? report.hint + '\n' : ""));
  }
  Findings::tell_missing(outcome.report);
}

template <class Scalar>
ExitCode solve_and_tell(const SolveRequest& request, const System<Scalar>& system, Findings& findings,
                        ProgressLine& line, double read_seconds) {
  // Until here there was nothing to lose, and Ctrl-C simply ended the process.
  const Interruption interruption;
  Outcome<Scalar> outcome;
  try {
    outcome = solve_with_trace(request, system, findings, line);
  } catch (const Error& error) {
    if (!system.stream || !Interruption::flag()) throw;
    line.clear();
    tell(fmt::format("gabp: {}\n", error.what()));
    return ExitCode::not_converged;
  }
  outcome.report.read_seconds += read_seconds;
  line.clear();

  const bool keeps_output = keeps(request.output, system, outcome);
  const bool written = write_outputs(request, system, outcome, findings, keeps_output);
  tell_outcome(request, outcome, findings, keeps_output);
  const bool complete = written && Findings::complete(outcome.report);
  return complete && outcome.report.solve.converged() ? ExitCode::success : ExitCode::not_converged;
}

}  // namespace

ExitCode run(const SolveRequest& request) {
  check_paths(request);
  ProgressLine line{!request.quiet};
  const auto start = CommandClock::now();
  const bool may_stream = !infers(request) && wants_stream(request.options);
  const bool piped = request.a == "-" || request.b == "-";
  SystemFiles files = read_for_solver(request, piped ? ShareObserver{} : line.begin_reading(), may_stream);
  if (files.rows() < files.columns() && request.options.ridge == 0 && !request.checkpoint.empty()) {
    throw InputError(fmt::format(
        "--checkpoint needs a square or tall matrix, or --ridge, as --x0 does, and {} is {} by {}",
        request.a.string(), files.rows(), files.columns()));
  }
  FileColumns guesses = read_guesses(request, files);
  Options options = options_with_hints(request, files.columns());
  const bool complex = files.a.imaginary || !files.b.imaginary.empty() || !guesses.imaginary.empty();
  Findings findings{request, files.rows(), files.columns(), complex};
  if (!complex) {
    return solve_and_tell<double>(request,
                                  {files.columns(), files.a.real, std::move(files.b.real),
                                   std::move(guesses.real), std::move(options), files.stream},
                                  findings, line, seconds_after(start));
  }
  if (files.stream) files.a.real = files.stream->gather();
  return solve_and_tell<Complex>(
      request,
      {files.columns(), as_complex(files.a), as_complex(files.b), as_complex(guesses), std::move(options)},
      findings, line, seconds_after(start));
}

}  // namespace gabp::runtime::command
