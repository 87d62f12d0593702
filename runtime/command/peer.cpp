#include <fmt/format.h>
#include <unistd.h>

#include <csignal>
#include <gabp/peer.hpp>
#include <mutex>
#include <thread>

#include "runtime/command/console.hpp"
#include "runtime/command/daemon.hpp"
#include "runtime/command/files.hpp"
#include "runtime/command/interruption.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/lines.hpp"
#include "runtime/command/timing.hpp"
#include "runtime/files/output.hpp"
#include "runtime/files/owned_values.hpp"
#include "runtime/peer/own_rows.hpp"

namespace gabp::runtime::command {
namespace {

namespace fs = std::filesystem;

constexpr Index most_rows = INT32_MAX - 1;

/// A peer, and the files that it reads and writes.
class PeerRun {
 public:
  PeerRun(const PeerRequest& request, const std::atomic<bool>& interrupt) : request_{request} {
    check_paths(inputs(), {{"-o", request.output}, {"--variances", request.variances}});
    const auto start = CommandClock::now();
    const Matrix rows = read_matrix(request.rows, request.format);
    const std::vector<Index> owned = rows_with_entries(rows);
    const std::vector<double> b =
        request.b.empty() ? std::vector<double>(owned.size(), 1.0) : read_owned_values(request.b, owned);
    read_seconds_ = seconds_after(start);
    size_ = rows.rows();
    PeerOptions options = request.options;
    options.interrupt = &interrupt;
    if (!request.quiet) options.log = log_of("peer");
    peer_.emplace(rows, b, options);
    if (peer_->address() != options.listen || !request.quiet)
      log_of("peer")("listening on " + peer_->address());
  }

  ExitCode solve_once() {
    const Result result = peer_->solve();
    RunReport report{.solve = result, .read_seconds = read_seconds_};
    const std::vector<Index> rows = peer_->rows();
    if (!request_.output.empty()) write(request_.output, rows, result.x, comment_on(result));
    if (request_.output.empty() && !request_.json) print_entries(rows, result.x);
    bool complete = result.converged();
    if (complete && !request_.variances.empty()) {
      const auto start = CommandClock::now();
      complete = write_variances(report.variances.emplace(peer_->variances()));
      report.variance_seconds = seconds_after(start);
    }
    if (request_.json) print(report_json(report));
    if (!request_.quiet) tell(result.summary());
    if (request_.quiet && !result.warning.empty()) tell(fmt::format("gabp: warning: {}\n", result.warning));
    if (!result.converged()) {
      tell(fmt::format("gabp: not converged ({}); x is only the best estimate\n{}", to_string(result.status),
                       request_.quiet ? result.hint + '\n' : ""));
    }
    return complete ? ExitCode::success : ExitCode::not_converged;
  }

  std::string reply_to(std::string_view line) {
    using Op = LiveCommand::Op;
    const LiveCommand command = parse_live_command(line, most_rows, most_rows, true);
    switch (command.op) {
      case Op::solve:
        return solve();
      case Op::get:
        return values_json(command.rows.empty() ? std::vector<double>{} : peer_->means(command.rows));
      case Op::variances:
        return variances_json(command.rows.empty() ? Variances{.status = Status::converged}
                                                   : peer_->variances(command.rows));
      case Op::status:
        return status_json(peer_->status());
      case Op::set_b:
        peer_->set_b(command.row, command.value);
        break;
      case Op::set_a:
        peer_->set_a(command.row, command.column, command.value);
        break;
      case Op::connect:
        peer_->connect(command.address);
        break;
      case Op::write:
        check_paths(inputs(), {{"'path'", command.path}});
        write_means(command.path);
        break;
      default:  // the parser keeps the others for `gabp live`
        break;
    }
    return ok_json();
  }

  /// Writes what was asked for, as it is now, and leaves.
  ExitCode leave() {
    if (!request_.output.empty()) write_means(request_.output);
    const bool written = request_.variances.empty() || write_variances(peer_->variances());
    peer_.reset();
    return written ? ExitCode::success : ExitCode::not_converged;
  }

 private:
  [[nodiscard]] std::vector<NamedPath> inputs() const {
    return {{"the rows", request_.rows}, {"b", request_.b}};
  }

  static std::string comment_on(const Report& report) {
    return report.converged()
               ? ""
               : fmt::format("not converged ({}): the best estimate", to_string(report.status));
  }

  static void print_entries(std::span<const Index> rows, std::span<const double> x) {
    std::string text;
    for (std::size_t k = 0; k < rows.size(); ++k)
      fmt::format_to(std::back_inserter(text), "{} {}\n", rows[k] + 1, x[k]);
    print(text);
  }

  void write(const fs::path& path, std::span<const Index> rows, const std::vector<double>& values,
             std::string_view comment) const {
    write_entries(path, rows.empty() ? size_ : std::max(size_, rows.back() + 1), rows, values, comment);
  }

  void write_means(const fs::path& path) {
    const PeerStatus status = peer_->status();
    // The means wait for any edit that adds a row.
    peer_->means();
    const std::vector<Index> rows = peer_->rows();
    write(path, rows, peer_->means(rows),
          status.converged() ? "" : fmt::format("not converged ({}): the current estimate", status.status));
  }

  bool write_variances(const Variances& variances) {
    if (variances.status != Status::converged) {
      tell(fmt::format("gabp: no variances were written ({}): {}\n", to_string(variances.status),
                       variances.note));
      return false;
    }
    write(request_.variances, peer_->rows(), variances.values,
          variances.exact ? "" : "approximate variances: " + variances.note);
    if (!request_.quiet)
      tell(fmt::format("variances ({}): {}\n", variances.exact ? "exact" : "approximate", variances.note));
    return true;
  }

  std::string solve() {
    try {
      return report_json({.solve = peer_->solve(), .read_seconds = std::exchange(read_seconds_, 0)});
    } catch (const ClusterError& error) {
      // The missing may yet come.
      return error_json(error.what());
    }
  }

  const PeerRequest& request_;
  double read_seconds_ = 0;
  Index size_ = 0;
  std::optional<Peer> peer_;
};

/// What the thread that reads the commands shares with the one that waits for a signal. A read cannot be
/// interrupted, so that thread is left behind.
struct Following {
  explicit Following(PeerRequest given) : request{std::move(given)}, run{request, interrupt} {}

  const PeerRequest request;
  std::atomic<bool> interrupt{false};
  PeerRun run;
  std::mutex in_use;
  bool left = false;
  std::exception_ptr failure;
};

void serve(Following& following) {
  try {
    answer_lines(
        [&](std::string_view line) {
          const std::lock_guard lock{following.in_use};
          if (following.left) throw InputError{"the peer has left"};
          return following.run.reply_to(line);
        },
        [] { return true; });
    if (!following.request.exit_with_stdin) return;
  } catch (const std::exception&) {
    const std::lock_guard lock{following.in_use};
    following.failure = std::current_exception();
  }
  kill(getpid(), SIGTERM);
}

ExitCode follow(const PeerRequest& request) {
  if (request.rows == "-" || request.b == "-")
    throw InputError("--follow reads its commands from standard input, so its inputs must be files");
  const int signals = divert_stop_signals();
  const auto following = std::make_shared<Following>(request);
  std::thread{[following] { serve(*following); }}.detach();
  wait_for_stop(signals, false);
  following->interrupt = true;
  const std::lock_guard lock{following->in_use};
  following->interrupt = false;
  following->left = true;
  if (following->failure) std::rethrow_exception(following->failure);
  return following->run.leave();
}

}  // namespace

ExitCode run(const PeerRequest& request) {
  if (request.options.follow) return follow(request);
  std::optional<Interruption> interruption;
  PeerRun peer{request, Interruption::flag()};
  // Until here there was nothing to lose, and Ctrl-C simply ended the process.
  interruption.emplace();
  return peer.solve_once();
}

}  // namespace gabp::runtime::command
