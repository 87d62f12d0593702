#include "runtime/policy/validation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <gabp/error.hpp>
#include <gabp/result.hpp>
#include <set>

#include "nodes/rows/rows.hpp"
#include "runtime/cluster/frames.hpp"
#include "runtime/cluster/sockets.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

constexpr int most_local_workers = 64;
constexpr std::size_t most_axes = 3;

template <class Number>
void check_range(const char* flag, Number value, bool holds, const std::string& constraint) {
  if (!holds) throw InputError{fmt::format("{} is {}, but must be {}", flag, value, constraint)};
}

void check_time_limit(std::optional<double> seconds) {
  check_range("--time-limit", seconds.value_or(1), seconds.value_or(1) > 0, "above 0");
}

void check_threads(int threads) {
  check_range("--threads", threads, threads >= 0 && threads <= most_threads,
              fmt::format("from 1 to {}", most_threads));
}

void check_timeout(const char* flag, double seconds) {
  check_range(flag, seconds, seconds >= shortest_timeout && seconds <= longest_timeout,
              fmt::format("from {} to {} seconds", shortest_timeout, longest_timeout));
}

void check_ranges(const Options& options) {
  check_tolerance(options.tolerance);
  check_range("--max-iterations", options.max_iterations, options.max_iterations > 0, "at least 1");
  check_time_limit(options.time_limit);
  check_range("--damping", options.damping, options.damping >= 0 && options.damping < 1,
              "at least 0 and below 1");
  const double omega = options.omega.value_or(1);
  check_range("--omega", omega, omega > 0 && omega < 2, "above 0 and below 2");
  check_range("--ridge", options.ridge, options.ridge >= 0 && std::isfinite(options.ridge),
              "finite and at least 0");
  const double load = options.loading.value_or(Loading{}).share.value_or(0);
  check_range("--loading", load, load >= 0 && std::isfinite(load), "auto, or finite and at least 0");
  check_range("--rows-per-actor", options.rows_per_actor, options.rows_per_actor >= 0, "at least 1");
  check_range("--block-size", options.block_size,
              options.block_size >= 0 && options.block_size <= nodes::most_modes,
              fmt::format("from 1 to {}", nodes::most_modes));
  check_threads(options.threads);
  check_range("--local-workers", options.local_workers,
              options.local_workers >= 0 && options.local_workers <= most_local_workers,
              fmt::format("from 1 to {}", most_local_workers));
  check_timeout("--worker-timeout", options.worker_timeout);
  check_wait(options.wait);
}

void check_applicability(const Options& options) {
  const Method method = options.method;
  const auto only_for = [&](const char* flag, bool given, bool applies, const char* methods) {
    if (!given || applies) return;
    throw InputError{
        fmt::format("{} does not apply to --method {}; it is for {}", flag, to_string(method), methods)};
  };
  const Schedule implied = method == Method::jacobi ? Schedule::parallel : Schedule::serial;
  only_for("--schedule", options.schedule.has_value(),
           method == Method::gabp || (passes_beliefs(method) && options.schedule == implied),
           "gabp (jacobi is always parallel, and gauss-seidel and sor are always serial)");
  only_for("--messages", options.messages.has_value(), method == Method::gabp, "gabp");
  only_for("--damping", options.damping != 0, method == Method::gabp || method == Method::jacobi,
           "gabp and jacobi");
  only_for("--accelerate", options.acceleration != Acceleration::none, passes_beliefs(method),
           "gabp, jacobi, gauss-seidel and sor");
  only_for("a trace", options.trace != nullptr, passes_beliefs(method), "gabp, jacobi, gauss-seidel and sor");
  only_for("--trace", options.message_trace != nullptr, method == Method::gabp, "gabp");
  only_for("--loading", options.loading.has_value(), method == Method::gabp, "gabp");
  if (options.loading && options.acceleration != Acceleration::none)
    throw InputError{
        "give --loading or --accelerate, not both: the outer iteration of loading is an accelerator"};
  if (options.loading && options.trace)
    throw InputError{"a trace of sweeps does not apply to --loading; trace its messages instead"};
  only_for("--omega", options.omega.has_value(), method == Method::sor, "sor");
  only_for("--smoother", options.smoother.has_value(),
           method == Method::krylov || method == Method::multilevel, "krylov and multilevel");
  only_for("--ridge", options.ridge != 0,
           method != Method::multilevel && (method == Method::gabp || !passes_beliefs(method)),
           "auto, gabp, krylov and direct");
  const bool levels = method == Method::automatic || method == Method::multilevel;
  only_for("--block-size", options.block_size != 0,
           levels || method == Method::krylov || method == Method::gabp, "auto, gabp, krylov and multilevel");
  if (options.block_size > 1 && needs_single_variables(options))
    throw InputError{"broadcast messages and a trace are for single variables, so --block-size must be 1"};
  only_for("--coordinates", !options.coordinates.empty(), levels, "auto and multilevel");
  only_for("--null-space", !options.null_space.empty(), levels, "auto and multilevel");
  only_for("--rows-per-actor", options.rows_per_actor != 0, method != Method::direct,
           "the methods whose actors hold rows, not cliques");
}

void check_workers(const Options& options) {
  if (!options.workers.empty() && options.local_workers > 0)
    throw InputError{"give --workers or --local-workers, not both"};
  const Tls& tls = options.tls;
  if (options.workers.empty() && !(tls.certificate + tls.key + tls.authority).empty()) {
    throw InputError{"--tls-cert, --tls-key and --tls-ca apply only with --workers"};
  }
  if (options.workers.empty() && options.wait > 0) throw InputError{"--wait applies only with --workers"};
  std::set<std::string> seen;
  for (const std::string& worker : options.workers) {
    const Address address = Address::parse(worker);
    if (address.port == 0)
      throw InputError{fmt::format("--workers has {}; give the port that the worker printed", worker)};
    if (!seen.insert(address.text()).second) throw InputError{fmt::format("--workers has {} twice", worker)};
  }
}

void check_columns(const char* flag, const std::vector<std::vector<double>>& columns, std::size_t most) {
  if (columns.size() > most)
    throw InputError{fmt::format("{} has {} columns, but may have at most {}", flag, columns.size(), most)};
  for (const std::vector<double>& column : columns) {
    if (column.size() != columns.front().size())
      throw InputError{fmt::format("the columns of {} differ in length", flag)};
    if (!std::ranges::all_of(column, [](double value) { return std::isfinite(value); }))
      throw InputError{fmt::format("{} has a value that is not finite", flag)};
  }
}

void check_hints(const Options& options, const Shape& shape) {
  if (options.block_size == 0 && options.coordinates.empty() && options.null_space.empty()) return;
  shape.require_plain(options.block_size > 0       ? "--block-size"
                      : options.null_space.empty() ? "--coordinates"
                                                   : "--null-space");
  check_columns("--coordinates", options.coordinates, most_axes);
  check_columns("--null-space", options.null_space, nodes::most_modes);
  const std::int64_t rows = shape.rows;
  if (options.block_size > 0 && rows % options.block_size != 0)
    throw InputError{
        fmt::format("--block-size is {}, which does not divide the {} unknowns", options.block_size, rows)};
  if (!options.null_space.empty() && std::ssize(options.null_space.front()) != rows) {
    throw InputError{fmt::format("--null-space has {} rows, but needs one for each of the {} unknowns",
                                 options.null_space.front().size(), rows)};
  }
  if (options.coordinates.empty()) return;
  const std::int64_t points = std::ssize(options.coordinates.front());
  const std::int64_t each =
      options.block_size > 0 ? options.block_size : rows / std::max<std::int64_t>(points, 1);
  if (points * each != rows || each > nodes::most_modes) {
    throw InputError{fmt::format(
        "--coordinates has {} rows, but needs one for each point, and the {} unknowns must be {} for each",
        points, rows,
        options.block_size > 0 ? fmt::to_string(each)
                               : fmt::format("the same number, up to {},", nodes::most_modes))};
  }
}

}  // namespace

bool passes_beliefs(Method method) {
  return method == Method::gabp || method == Method::jacobi || method == Method::gauss_seidel ||
         method == Method::sor;
}

bool needs_single_variables(const Options& options) {
  return options.messages == Messages::broadcast || options.trace || options.message_trace;
}

bool can_stream(const Options& options, const Shape& shape) {
  return uses_workers(options) && shape.plain() && !passes_beliefs(options.method) &&
         options.method != Method::direct && options.rows_per_actor == 0;
}

bool wants_stream(const Options& options) {
  return can_stream(options, {1, 1, options.ridge}) ||
         (uses_workers(options) && options.method == Method::direct);
}

void check_tolerance(double tolerance) {
  check_range("--tol", tolerance, tolerance > 0 && tolerance < 1, "above 0 and below 1");
}

void check_wait(double seconds) {
  check_range("--wait", seconds, seconds >= 0, "at least 0");
}

void validate(const PeerOptions& options) {
  check_tolerance(options.tolerance);
  check_time_limit(options.time_limit);
  check_threads(options.threads);
  check_timeout("--link-timeout", options.link_timeout);
  check_range("--wait", options.wait, options.wait > 0, "above 0");
}

void validate(const Options& options) {
  check_ranges(options);
  check_applicability(options);
  check_workers(options);
}

Options checked(Options options) {
  validate(options);
  // There are at most three axes, so more lists than that can only be points.
  std::vector<std::vector<double>>& lists = options.coordinates;
  const auto is_point = [&](const auto& list) {
    return list.size() == lists.front().size() && list.size() <= most_axes;
  };
  if (lists.size() <= most_axes || lists.front().empty() || !std::ranges::all_of(lists, is_point))
    return options;
  std::vector<std::vector<double>> axes(lists.front().size());
  for (const std::vector<double>& point : lists) {
    for (std::size_t axis = 0; axis < axes.size(); ++axis) axes[axis].push_back(point[axis]);
  }
  lists = std::move(axes);
  return options;
}

void validate(const Options& options, const Shape& shape) {
  const Method method = options.method;
  check_hints(options, shape);
  if (options.smoother) shape.require_plain("--smoother");
  if (options.trace) shape.require_plain("a trace");
  if (options.message_trace) shape.require_plain("--trace");
  if (options.loading) shape.require_plain("--loading");
  if (method == Method::multilevel || (passes_beliefs(method) && method != Method::gabp))
    shape.require_plain(fmt::format("--method {}", to_string(method)));
}

}  // namespace gabp::runtime
