#include "runtime/command/files.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/files/output.hpp"
#include "runtime/files/text.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/machine.hpp"
#include "runtime/support/page_warmer.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime::command {
namespace {

namespace fs = std::filesystem;

fs::path resolved(const fs::path& path) {
  std::error_code error;
  fs::path result = fs::absolute(path, error);
  // `weakly_canonical` does not follow a link to a file that has yet to be written.
  for (int links = 0; links < 40 && fs::is_symlink(result, error); ++links) {
    result = result.parent_path() / fs::read_symlink(result, error);
  }
  const fs::path canonical = fs::weakly_canonical(result, error);
  return error ? result : canonical;
}

Contents transposed(const Contents& a, Transpose transpose) {
  Contents result{a.real.transposed()};
  if (!a.imaginary) return result;
  result.imaginary = a.imaginary->transposed();
  if (transpose == Transpose::plain) return result;
  const Matrix& parts = *result.imaginary;
  std::vector<double> negated(parts.values().size());
  std::ranges::transform(parts.values(), negated.begin(), std::negate{});
  result.imaginary =
      Matrix::from_csr(parts.rows(), parts.columns(), parts.offsets(), parts.indices(), negated);
  return result;
}

}  // namespace

bool same_file(const fs::path& one, const fs::path& other) {
  if (one.empty() || other.empty()) return false;
  std::error_code ignored;
  const auto real = [](const fs::path& path) { return path == "-" ? fs::path{"/dev/stdin"} : path; };
  return fs::equivalent(real(one), real(other), ignored) || resolved(real(one)) == resolved(real(other));
}

void check_paths(std::vector<NamedPath> inputs, const std::vector<NamedPath>& outputs) {
  const char* piped = nullptr;
  for (const NamedPath& input : inputs) {
    if (input.path != "-" && input.path != "/dev/stdin") continue;
    if (piped)
      throw InputError(fmt::format("{} and {} cannot both come from standard input", piped, input.name));
    piped = input.name;
  }

  std::vector<NamedPath> taken = std::move(inputs);
  for (const NamedPath& output : outputs) {
    if (output.path.empty()) continue;
    output.name == std::string_view{"--trace"} ? check_writable(output.path) : check_output_path(output.path);
    for (const NamedPath& other : taken) {
      if (!same_file(output.path, other.path) || fs::is_character_file(output.path)) continue;
      // So that the same command can resume again and again.
      if (output.name == std::string_view{"--checkpoint"} && other.name == std::string_view{"--x0"}) continue;
      throw InputError(
          fmt::format("{} {} is the same file as {}, and would overwrite it; choose another name",
                      output.name, output.path.string(), other.name));
    }
    taken.push_back(output);
  }
}

void check_paths(const SolveRequest& request) {
  check_paths({{"A", request.a},
               {"b", request.b},
               {"--x0", request.guess},
               {"--coordinates", request.coordinates},
               {"--null-space", request.null_space},
               {"--variances-of", request.variances_of},
               {"--covariance-pattern", request.covariance_pattern}},
              {{"-o", request.output},
               {"--variances", request.variances},
               {"--variance-errors", request.variance_errors},
               {"--covariances", request.covariances},
               {"--joint-covariance", request.joint_covariance},
               {"--samples", request.samples},
               {"--history", request.history},
               {"--trace", request.trace},
               {"--checkpoint", request.checkpoint}});
  if (!request.covariances.empty() && !is_device(request.covariances) &&
      output_format(request.covariances) != OutputFormat::matrix_market) {
    throw InputError(
        fmt::format("--covariances {}: the name must end in .mtx", request.covariances.string()));
  }
  if (!request.history.empty() && !is_device(request.history) &&
      output_format(request.history) != OutputFormat::csv) {
    throw InputError(fmt::format("--history {}: the name must end in .csv", request.history.string()));
  }
  if (!request.trace.empty() && !is_device(request.trace) &&
      lower_case(request.trace.extension().string()) != ".jsonl") {
    throw InputError(fmt::format("--trace {}: the name must end in .jsonl", request.trace.string()));
  }
}

SystemFiles read_system_files(const SystemPaths& request, const ShareObserver& observer, bool may_stream) {
  const FilePlace file{display_name(request.a)};
  const bool as_stored = request.transpose == Transpose::none;
  auto [readings, stream] =
      open_matrix(request.a, request.format, observer,
                  may_stream && as_stored ? std::optional{thresholds::streamed_from} : std::nullopt);
  for (Reading& reading : readings) {
    if (!as_stored) reading.contents = transposed(reading.contents, request.transpose);
  }
  if (stream || request.b.empty()) {
    SystemFiles files{
        stream ? Contents{Matrix::from_triplets(0, 0, {})} : settle(readings, file, {}), {}, stream};
    if (request.b.empty()) {
      files.b.real.emplace_back(files.rows(), 1.0);
    } else {
      files.b = read_any_columns(request.b, {Expectation::Kind::columns, files.rows()});
    }
    return files;
  }
  const auto rows_of = [](const Reading& reading) { return reading.contents.real.rows(); };
  const bool second_likelier = readings.back().credible;
  FileColumns b = read_any_columns(
      request.b, {Expectation::Kind::columns, rows_of(second_likelier ? readings.back() : readings.front()),
                  rows_of(second_likelier ? readings.front() : readings.back())});
  return {settle(readings, file, static_cast<Index>(b.real.front().size())), std::move(b)};
}

SystemFiles read_for_solver(const SystemRequest& request, const ShareObserver& observer, bool may_stream) {
  const int threads = threads_or_default(request.options.threads);
  if (uses_workers(request.options) || threads == 1) return read_system_files(request, observer, may_stream);
  PageWarmer warmer;
  return read_system_files(request, [&](double share) {
    warmer.advance();
    if (observer) observer(share);
  });
}

Options options_with_hints(const SystemRequest& request, Index columns) {
  constexpr Index most_axes = 3;
  Options options = request.options;
  if (!request.coordinates.empty()) options.coordinates = read_few_columns(request.coordinates, most_axes);
  if (!request.null_space.empty()) options.null_space = read_columns(request.null_space, columns);
  return options;
}

template <class Scalar>
void write_solution(const fs::path& path, const ColumnsOf<Scalar>& x, const Report& report) {
  std::string comment;
  if (!report.converged() && output_format(path) == OutputFormat::matrix_market) {
    comment = fmt::format("not converged ({}): the best estimate, with relative residual {:.3g}",
                          to_string(report.status), report.relative_residual);
  }
  write_columns(path, x, comment);
}

template void write_solution(const fs::path&, const ColumnsOf<double>&, const Report&);
template void write_solution(const fs::path&, const ColumnsOf<Complex>&, const Report&);

}  // namespace gabp::runtime::command
