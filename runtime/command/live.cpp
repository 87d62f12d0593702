#include <fmt/core.h>

#include <gabp/gabp.hpp>
#include <set>
#include <utility>

#include "runtime/command/files.hpp"
#include "runtime/command/interruption.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/lines.hpp"
#include "runtime/command/progress_line.hpp"
#include "runtime/command/timing.hpp"

namespace gabp::runtime::command {
namespace {

Options options_for(const LiveRequest& request, const Matrix& a, ProgressLine& line) {
  Options options = options_with_hints(request, a.columns());
  options.interrupt = &Interruption::flag();
  line.follow(options);
  return options;
}

/// A solver, and the replies to the commands that change and query it.
class LiveSystem {
 public:
  LiveSystem(const LiveRequest& request, const Matrix& a, std::span<const double> b, double read_seconds)
      : request_{request},
        rows_{a.rows()},
        columns_{a.columns()},
        read_seconds_{read_seconds},
        progress_{!request.quiet},
        solver_{a, options_for(request, a, progress_)} {
    for (Index row = 0; row < rows_; ++row) {
      if (b[row] != 0) solver_.set_b(row, b[row]);
    }
    progress_.clear();
  }

  std::string reply_to(std::string_view line) {
    const LiveCommand command = parse_live_command(line, rows_, columns_);
    switch (command.op) {
      case LiveCommand::Op::solve:
        return solve();
      case LiveCommand::Op::get:
        return get(command.rows);
      case LiveCommand::Op::set_b:
        solver_.set_b(command.row, command.value);
        break;
      case LiveCommand::Op::set_a:
        solver_.set_a(command.row, command.column, command.value);
        break;
      case LiveCommand::Op::add_b:
        solver_.add_b(command.rows, command.values);
        break;
      case LiveCommand::Op::add_a:
        solver_.add_a(command.rows, command.columns, command.values);
        break;
      case LiveCommand::Op::add_variables:
        return add_variables(command.count);
      case LiveCommand::Op::marginalize:
        marginalize(command.rows);
        break;
      case LiveCommand::Op::variances:
        return variances(command.rows);
      case LiveCommand::Op::write:
        write(command.path);
        break;
      default:  // the parser keeps the others for peers
        break;
    }
    return ok_json();
  }

 private:
  std::string solve() {
    const Interruption interruption;
    latest_ = solver_.update();
    progress_.clear();
    return report_json({.solve = *latest_, .read_seconds = std::exchange(read_seconds_, 0)});
  }

  std::string add_variables(Index count) {
    const Index first = solver_.add_variables(count);
    columns_ = rows_ += count;
    latest_.reset();
    return first_variable_json(first);
  }

  void marginalize(const std::vector<Index>& rows) {
    solver_.marginalize(rows);
    columns_ = rows_ -= static_cast<Index>(std::set(rows.begin(), rows.end()).size());
  }

  std::string variances(const std::vector<Index>& rows) {
    if (rows.empty()) return variances_json({.exact = true, .status = Status::converged});
    const Interruption interruption;
    const Variances found = solver_.variances({.rows = rows});
    progress_.clear();
    return variances_json(found);
  }

  [[nodiscard]] std::span<const double> solution() const {
    if (!latest_) throw InputError("there is no solution yet; send a solve first");
    return solver_.solution();
  }

  [[nodiscard]] std::string get(const std::vector<Index>& rows) const {
    const auto x = solution();
    std::vector<double> chosen;
    for (const Index row : rows) chosen.push_back(x[row]);
    return values_json(chosen);
  }

  void write(const std::filesystem::path& path) const {
    const auto x = solution();
    if (same_file(path, request_.a) || same_file(path, request_.b) || same_file(path, request_.coordinates) ||
        same_file(path, request_.null_space)) {
      throw InputError(
          fmt::format("{} is an input, and would be overwritten; choose another name", path.string()));
    }
    write_solution(path, {std::vector<double>(x.begin(), x.end())}, *latest_);
  }

  const LiveRequest& request_;
  Index rows_;
  Index columns_;
  double read_seconds_;
  ProgressLine progress_;
  Solver solver_;
  std::optional<Report> latest_;
};

LiveSystem load(const LiveRequest& request) {
  if (request.a == "-" || request.b == "-" || request.coordinates == "-" || request.null_space == "-") {
    throw InputError("live reads its commands from standard input, so its inputs must be files");
  }
  const auto start = CommandClock::now();
  const SystemFiles files = read_for_solver(request, ProgressLine{!request.quiet}.begin_reading());
  if (files.a.imaginary || !files.b.imaginary.empty())
    throw InputError(
        "the system is complex, but live takes real ones only; the libraries can update a complex one");
  const Columns& b = files.b.real;
  if (b.size() != 1)
    throw InputError(fmt::format("{} has {} columns, but live takes one", request.b.string(), b.size()));
  return {request, files.a.real, b.front(), seconds_after(start)};
}

}  // namespace

ExitCode run(const LiveRequest& request) {
  LiveSystem system = load(request);
  answer_lines([&](std::string_view line) { return system.reply_to(line); },
               [] { return !Interruption::flag(); });
  return Interruption::flag() ? ExitCode::not_converged : ExitCode::success;
}

}  // namespace gabp::runtime::command
