#include <fmt/core.h>

#include <gabp/solver.hpp>

#include "runtime/accuracy/warning.hpp"
#include "runtime/cluster/exposure.hpp"
#include "runtime/peer/driver.hpp"
#include "runtime/peer/peer_status.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp {

using namespace runtime;

namespace {

// An estimate above this gets a warning, however loose the tolerance.
constexpr double remarkable_error = 0.1;

Address neighbour_address(const std::string& text) {
  const Address address = Address::parse(text);
  if (address.port == 0)
    throw InputError{fmt::format("the neighbour {} needs the port that it printed", text)};
  return address;
}

Status status_of(wire::Outcome outcome) {
  if (outcome == wire::OUTCOME_CONVERGED) return Status::converged;
  if (outcome == wire::OUTCOME_SINGULAR) return Status::singular;
  return outcome == wire::OUTCOME_DIVERGED ? Status::diverged : Status::stagnated;
}

void describe_method(wire::Iteration iteration, Report& report) {
  const std::string peers = report.actors == 1  ? "one peer"
                            : report.actors > 0 ? fmt::format("{} peers", report.actors)
                                                : "peers";
  if (iteration == wire::ITERATION_BELIEFS) {
    report.method = Method::gabp;
    report.schedule = Schedule::async;
    report.choice = fmt::format("beliefs about whole boundaries, on {}", peers);
    return;
  }
  report.method = Method::krylov;
  report.recipe.outer = iteration == wire::ITERATION_CG ? "cg" : "fom";
  report.recipe.preconditioner = "block-jacobi";
  report.choice = fmt::format("an outer Krylov method on {}, as beliefs diverged or were slow", peers);
}

void describe_verdict(const wire::Verdict& verdict, double tolerance, Report& report) {
  if (verdict.outcome() == wire::OUTCOME_CONFLICT) throw InputError{verdict.cause()};
  if (verdict.outcome() == wire::OUTCOME_ABANDONED) throw ClusterError{verdict.cause()};
  report.status = status_of(verdict.outcome());
  report.hint = verdict.cause();
  report.error_estimate = verdict.error_estimate();
  report.actors = verdict.peers();
  report.rows = report.columns = static_cast<Index>(std::min<std::uint64_t>(verdict.rows(), INT32_MAX));
  if (report.converged() &&
      *report.error_estimate > std::min(thresholds::error_allowance * tolerance, remarkable_error))
    report.warning =
        trusted_digits(*report.error_estimate) + ": the system is singular, or too ill-conditioned for more";
}

std::string whom_it_misses(const wire::State& state) {
  std::string missing = state.missing();
  if (!missing.empty()) missing.pop_back();
  return fmt::format("{}{}{}{}", state.cause(), state.cause().empty() || missing.empty() ? "" : "; ",
                     missing.empty() ? "" : "missing: ", missing);
}

void check_place(const char* name, Index place) {
  if (place < 0 || place == INT32_MAX) throw InputError{fmt::format("{} {} is out of range", name, place)};
}

void check_edit(const PeerOptions& options, Index row, double value) {
  if (!options.follow) throw InputError{"only a peer that follows takes changes"};
  check_place("row", row);
  if (!std::isfinite(value)) throw InputError{fmt::format("the value for row {} is not finite", row)};
}

}  // namespace

Peer::Peer(const Matrix& rows, std::span<const double> b, PeerOptions options) {
  validate(options);
  for (const std::string& neighbour : options.neighbours) neighbour_address(neighbour);
  OwnRows own = OwnRows::of(rows, b);
  if (own.numbers.empty() && !options.follow)
    throw InputError{"the matrix has no entries, so the peer owns no row"};
  Exposure exposure = expose("peer", options.listen, options.tls, options.insecure);
  if (!exposure.warning.empty() && options.log) options.log("warning: " + exposure.warning);
  driver_.reset(new Driver{std::move(own), rows.rows(), std::move(options), std::move(exposure)});
}

Peer::Peer(Peer&& other) noexcept = default;
Peer& Peer::operator=(Peer&& other) noexcept = default;
Peer::~Peer() = default;

// An inherited one would wait for its parent's threads, and hang up on its parent's neighbours.
void Peer::Release::operator()(Driver* driver) const {
  if (!driver->birthplace.inherited()) delete driver;
}

Peer::Driver& Peer::driver() const {
  if (driver_->birthplace.inherited())
    throw InputError{"the peer belongs to the process that made it, and not to a forked child"};
  return *driver_;
}

std::string Peer::address() const {
  return driver().address();
}

std::vector<Index> Peer::rows() const {
  return *driver().bulletin().rows;
}

PeerStatus Peer::status() const {
  return peer_status(driver().bulletin().state);
}

Result Peer::solve() {
  const PeerOptions& options = driver().options();
  const Options limits{.time_limit = options.time_limit, .interrupt = options.interrupt};
  const Watch watch{limits};
  const auto is_final = [](const Driver::Bulletin& news) {
    return news.verdict && news.verdict->outcome() != wire::OUTCOME_WAITING;
  };
  std::shared_ptr<const Driver::Means> means;
  std::optional<Status> stop;
  for (Stopwatch waiting; !means || (!stop && !is_final(means->bulletin));) {
    driver().await_verdict();
    const Driver::Bulletin news = driver().bulletin();
    if (news.failure) std::rethrow_exception(news.failure);
    if (news.state.status() != "waiting") waiting = {};
    if (options.follow && waiting.seconds() > options.wait && news.verdict && !is_final(news))
      throw ClusterError{fmt::format("after {:g} s, {}", options.wait, whom_it_misses(news.state))};
    if (!is_final(news)) stop = watch.verdict();
    if (stop || is_final(news)) means = driver().means(!stop);
  }

  const Driver::Bulletin& news = means->bulletin;
  Result result;
  result.rows = result.columns = driver().declared_rows();
  // Means from before the stop may be of an earlier system.
  if (!stop) {
    describe_verdict(*news.verdict, options.tolerance, result);
  } else {
    result.status = *stop;
    result.hint = whom_it_misses(news.state);
  }
  describe_method(news.iteration, result);
  if (result.converged() && news.state.relative_residual() > options.tolerance)
    result.choice += "; rounding keeps the residual above the tolerance, but x itself is within it";
  result.x = means->values;
  result.iterations = static_cast<std::int64_t>(news.state.iterations());
  result.misfit = result.relative_residual = news.state.relative_residual();
  result.messages = news.messages;
  result.bytes = news.bytes;
  result.variables_woken = std::ssize(result.x);
  result.setup_seconds = news.setup_seconds;
  result.solve_seconds = std::min(watch.seconds(), driver().seconds() - news.setup_seconds);
  return result;
}

std::vector<double> Peer::means(std::span<const Index> rows) {
  driver().require_owned(rows);
  const std::shared_ptr<const Driver::Means> means = driver().means(false);
  if (rows.empty()) return means->values;
  const std::vector<Index>& known = *means->bulletin.rows;
  std::vector<double> chosen;
  for (const Index row : rows) {
    const auto found = std::ranges::lower_bound(known, row);
    // A new row starts from zero.
    chosen.push_back(found != known.end() && *found == row ? means->values[found - known.begin()] : 0);
  }
  return chosen;
}

Variances Peer::variances(std::span<const Index> rows) {
  driver().require_owned(rows);
  const std::shared_ptr<const Driver::Precision> found = driver().precision();
  const std::vector<Index>& known = *found->bulletin.rows;
  VarianceOptions wanted;
  for (const Index row : rows) {
    const auto place = std::ranges::lower_bound(known, row);
    if (place == known.end() || *place != row) return {.note = "a row is too new to have a variance"};
    wanted.rows.push_back(static_cast<Index>(place - known.begin()));
  }
  if (known.empty()) return {{}, true, Status::converged, "the peer owns no row"};
  const PeerOptions& options = driver().options();
  const MarginalPrecision& precision = found->precision;
  Variances variances = Solver{precision.matrix,
                               {.method = Method::direct,
                                .time_limit = options.time_limit,
                                .threads = options.threads,
                                .interrupt = options.interrupt}}
                            .variances(wanted);
  if (variances.status != Status::converged) return variances;
  const std::optional<wire::Verdict>& verdict = found->bulletin.verdict;
  const bool converged = verdict && verdict->outcome() == wire::OUTCOME_CONVERGED;
  // The peers' probe shows a singular system that no one of them can see.
  variances.exact =
      converged && verdict->exact_gains() && precision.has_gains && verdict->error_estimate() < 1;
  variances.note =
      variances.exact        ? "by exact messages, as the peers form a tree"
      : !precision.has_gains ? "given the neighbours' values, which leaves out their uncertainty"
      : converged
          ? "by beliefs, which are exact only for a regular system on a tree of peers that all have gains"
          : "by beliefs that have not settled";
  return variances;
}

void Peer::set_b(Index row, double value) {
  check_edit(driver().options(), row, value);
  driver().edit(row, {.a = {}, .b = {{row, value}}});
}

void Peer::set_a(Index row, Index column, double value) {
  check_edit(driver().options(), row, value);
  check_place("column", column);
  driver().edit(row, {.a = {{row, {{column, value}}}}, .b = {}});
}

void Peer::connect(const std::string& address) {
  driver().connect(neighbour_address(address));
}

}  // namespace gabp
