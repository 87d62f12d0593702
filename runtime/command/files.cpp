#include "runtime/command/files.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/files/output.hpp"

namespace gabp::runtime::command {
namespace {

namespace fs = std::filesystem;

struct NamedPath {
  const char* name;
  fs::path path;
};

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

}  // namespace

bool same_file(const fs::path& one, const fs::path& other) {
  if (one.empty() || other.empty()) return false;
  std::error_code ignored;
  const auto real = [](const fs::path& path) { return path == "-" ? fs::path{"/dev/stdin"} : path; };
  return fs::equivalent(real(one), real(other), ignored) || resolved(real(one)) == resolved(real(other));
}

void check_paths(const SolveRequest& request) {
  std::vector<NamedPath> taken{{"A", request.a},
                               {"b", request.b},
                               {"--x0", request.guess},
                               {"--coordinates", request.coordinates},
                               {"--null-space", request.null_space}};
  const char* piped = nullptr;
  for (const NamedPath& input : taken) {
    if (input.path != "-" && input.path != "/dev/stdin") continue;
    if (piped)
      throw InputError(fmt::format("{} and {} cannot both come from standard input", piped, input.name));
    piped = input.name;
  }

  const NamedPath outputs[] = {{"-o", request.output},
                               {"--variances", request.variances},
                               {"--covariances", request.covariances},
                               {"--history", request.history}};
  for (const NamedPath& output : outputs) {
    if (output.path.empty()) continue;
    check_output_path(output.path);
    for (const NamedPath& other : taken) {
      if (!same_file(output.path, other.path)) continue;
      throw InputError(
          fmt::format("{} {} is the same file as {}, and would overwrite it; choose another name",
                      output.name, output.path.string(), other.name));
    }
    taken.push_back(output);
  }
  if (!request.covariances.empty() && output_format(request.covariances) != OutputFormat::matrix_market) {
    throw InputError(
        fmt::format("--covariances {}: the name must end in .mtx", request.covariances.string()));
  }
  if (!request.history.empty() && output_format(request.history) != OutputFormat::csv) {
    throw InputError(fmt::format("--history {}: the name must end in .csv", request.history.string()));
  }
}

Columns read_right_sides(const SystemRequest& request, const Matrix& a) {
  if (!request.b.empty()) return read_columns(request.b, a.rows());
  Columns ones(1);
  ones.front().assign(a.rows(), 1.0);
  return ones;
}

Options options_with_hints(const SystemRequest& request, const Matrix& a) {
  constexpr Index most_axes = 3;
  Options options = request.options;
  if (!request.coordinates.empty()) options.coordinates = read_few_columns(request.coordinates, most_axes);
  if (!request.null_space.empty()) options.null_space = read_columns(request.null_space, a.columns());
  return options;
}

void write_solution(const fs::path& path, const Columns& x, const Report& report) {
  std::string comment;
  if (!report.converged() && output_format(path) == OutputFormat::matrix_market) {
    comment = fmt::format("not converged ({}): the best estimate, with relative residual {:.3g}",
                          to_string(report.status), report.relative_residual);
  }
  write_columns(path, x, comment);
}

void write_variances(const SolveRequest& request, Index variables, const Variances& variances) {
  const std::string_view comment =
      variances.exact ? ""
                      : "approximate variances: belief propagation is exact only on a graph without loops";
  const std::vector<Index>& rows = request.variance_options.rows;
  if (rows.empty()) {
    write_columns(request.variances, {variances.values}, comment);
  } else {
    write_entries(request.variances, variables, rows, variances.values, comment);
  }
}

}  // namespace gabp::runtime::command
