#include "runtime/command/findings.hpp"

#include <fmt/core.h>

#include "runtime/command/console.hpp"
#include "runtime/command/timing.hpp"
#include "runtime/files/read.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime::command {
namespace {

template <class Found>
bool is_found(const std::optional<Found>& found) {
  return found && found->status == Status::converged;
}

/// Calls `visit(found, what is missing without it)` for each.
template <class Visitor>
void for_each_finding(const RunReport& report, Visitor visit) {
  visit(report.variances, "variances were written");
  visit(report.covariances, "covariances were written");
  visit(report.joint_covariance, "joint covariance was written");
  visit(report.samples, "samples were written");
  visit(report.determinant, "determinant was found");
  visit(report.inertia, "inertia was found");
}

/// The first flag that asks for something which only a real system has; null if there is none.
const char* flag_for_real_systems(const SolveRequest& request) {
  return !request.covariances.empty()        ? "--covariances"
         : !request.joint_covariance.empty() ? "--joint-covariance"
         : !request.samples.empty()          ? "--samples"
         : request.log_determinant           ? "--log-determinant"
         : request.inertia                   ? "--inertia"
                                             : nullptr;
}

/// Where a table could be meant in two ways, the number of unknowns may settle it.
Matrix read_with_columns(const char* flag, const std::filesystem::path& path, Index unknowns, bool square) {
  const auto fits = [&](const Contents& contents) {
    return contents.real.columns() == unknowns && (!square || contents.real.rows() == unknowns);
  };
  const std::vector<Reading> readings = read_readings(path, Format::automatic);
  const Contents contents = std::ranges::count_if(readings, fits, &Reading::contents) == 1
                                ? std::ranges::find_if(readings, fits, &Reading::contents)->contents
                                : settle(readings, FilePlace{display_name(path)}, {});
  if (contents.imaginary) throw InputError(fmt::format("{} {} must be real", flag, path.string()));
  if (fits(contents)) return contents.real;
  throw InputError(fmt::format("{} {} is {} by {}, but needs a {}column for each of the {} unknowns", flag,
                               path.string(), contents.real.rows(), contents.real.columns(),
                               square ? "row and a " : "", unknowns));
}

/// From values that are given row by row.
void write_block(const std::filesystem::path& path, std::span<const double> values, std::size_t width) {
  Columns columns(width, std::vector<double>(values.size() / width));
  for (std::size_t k = 0; k < values.size(); ++k) columns[k % width][k / width] = values[k];
  write_columns(path, columns);
}

}  // namespace

bool infers(const SolveRequest& request) {
  return !request.variances.empty() || flag_for_real_systems(request) != nullptr;
}

Findings::Findings(const SolveRequest& request, Index rows, Index columns, bool complex)
    : request_{&request}, unknowns_{columns}, wanted_{request.variance_options} {
  const auto refuse = [&](const char* flag, const char* needs) {
    throw InputError(
        fmt::format("{} needs {}, and {} is {} by {}", flag, needs, request.a.string(), rows, columns));
  };
  if (rows != columns && request.log_determinant) refuse("--log-determinant", "a square matrix");
  if (rows != columns && request.inertia) refuse("--inertia", "a square matrix");
  const char* for_real = flag_for_real_systems(request);
  if (rows < columns && request.options.ridge == 0 && infers(request))
    refuse(request.variances.empty() ? for_real : "--variances", "a square or tall matrix, or --ridge");
  if (complex && for_real != nullptr)
    throw InputError(fmt::format("{} needs a real system, and this one is complex", for_real));
  for (const Index row : wanted_.rows) {
    if (row >= columns)
      throw InputError(fmt::format("--variance-rows: {} is past the last row, {}", row + 1, columns));
  }
  if (!request.variances_of.empty())
    wanted_.of = read_with_columns("--variances-of", request.variances_of, columns, false);
  if (!request.covariance_pattern.empty())
    pattern_ = read_with_columns("--covariance-pattern", request.covariance_pattern, columns, true);
}

void Findings::find(Solver& solver, ProgressLine& line, RunReport& report) {
  const SolveRequest& request = *request_;
  if (!request.variances.empty()) {
    line.begin("finding the variances");
    const auto start = CommandClock::now();
    report.variances = solver.variances(wanted_);
    report.variance_seconds = seconds_after(start);
  }
  if (!request.covariances.empty())
    report.covariances = pattern_ ? solver.covariances(*pattern_) : solver.covariances();
  if (!request.joint_covariance.empty()) report.joint_covariance = solver.joint_covariance(wanted_.rows);
  if (request.log_determinant) {
    report.determinant = wanted_.method == VarianceMethod::sampled
                             ? solver.log_determinant({wanted_.method, wanted_.samples, wanted_.seed})
                             : solver.log_determinant();
  }
  if (request.inertia) report.inertia = solver.inertia();
  if (request.samples.empty()) return;
  line.begin("drawing the samples");
  report.samples = solver.sample(request.sample_count, wanted_.seed);
}

void Findings::find(ComplexSolver& solver, ProgressLine& line, RunReport& report) {
  if (request_->variances.empty()) return;
  line.begin("finding the variances");
  const auto start = CommandClock::now();
  ComplexVariances found = solver.variances(wanted_);
  complex_variances_ = std::move(found.values);
  report.variances = {{}, found.exact, found.status, std::move(found.note)};
  report.variance_seconds = seconds_after(start);
}

template <class Scalar>
void Findings::write_like_variances(const std::filesystem::path& path, const std::vector<Scalar>& values,
                                    std::string_view comment) const {
  wanted_.rows.empty() ? write_columns<Scalar>(path, {values}, comment)
                       : write_entries(path, unknowns_, wanted_.rows, values, comment);
}

std::vector<std::function<void()>> Findings::writers(const RunReport& report) const {
  std::vector<std::function<void()>> all;
  if (is_found(report.variances)) {
    const std::string comment =
        report.variances->exact                     ? ""
        : wanted_.method == VarianceMethod::sampled ? "approximate variances: " + report.variances->note
        : wanted_.method == VarianceMethod::bp
            ? "approximate variances: belief propagation is exact only on a graph without loops"
            : "approximate variances: the matrix is too ill-conditioned for double precision to give more";
    all.emplace_back([&, comment] {
      complex_variances_.empty()
          ? write_like_variances(request_->variances, report.variances->values, comment)
          : write_like_variances(request_->variances, complex_variances_, comment);
    });
    if (!request_->variance_errors.empty())
      all.emplace_back(
          [&] { write_like_variances(request_->variance_errors, report.variances->errors, {}); });
  }
  if (is_found(report.covariances))
    all.emplace_back([&] { write_triplets(request_->covariances, unknowns_, report.covariances->entries); });
  if (is_found(report.joint_covariance))
    all.emplace_back([&] {
      write_block(request_->joint_covariance, report.joint_covariance->values, wanted_.rows.size());
    });
  if (is_found(report.samples))
    all.emplace_back([&] { write_block(request_->samples, report.samples->values, request_->sample_count); });
  return all;
}

void Findings::tell_found(const RunReport& report) const {
  if (!request_->quiet && is_found(report.variances))
    tell(fmt::format("variances ({}): {}\n", report.variances->exact ? "exact" : "approximate",
                     report.variances->note));
  if (!request_->quiet && is_found(report.samples))
    tell(fmt::format("{} samples, {}\n", request_->sample_count, report.samples->note));
  // No file holds these, so they are told even under --quiet, unless the report has them.
  if (request_->quiet && request_->json) return;
  if (const auto& found = report.determinant; is_found(found)) {
    tell(fmt::format("log |det A| = {}{}, and the sign is {}\n", found->value,
                     found->error > 0 ? fmt::format(" with a standard error of {:.2g}", found->error) : "",
                     found->sign));
  }
  if (const auto& found = report.inertia; is_found(found))
    tell(fmt::format("eigenvalues: {} positive, {} negative and {} zero\n", found->positive, found->negative,
                     found->zero));
}

void Findings::tell_missing(const RunReport& report) {
  for_each_finding(report, [](const auto& found, const char* missing) {
    if (found && !is_found(found))
      tell(fmt::format("gabp: no {} ({}): {}\n", missing, to_string(found->status), found->note));
  });
}

bool Findings::complete(const RunReport& report) {
  bool all = true;
  for_each_finding(
      report, [&](const auto& found, const char* /*missing*/) { all = all && (!found || is_found(found)); });
  return all;
}

}  // namespace gabp::runtime::command
