#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <gabp/gabp.hpp>

#include "demos/benchmark/rivals.hpp"
#include "demos/support/chart.hpp"

namespace gabp::benchmark {
namespace {

// Added to both times of a ratio, so that the smallest systems do not measure how threads start.
constexpr double allowance = 0.005;

std::vector<std::filesystem::path> files_in(const std::vector<std::string>& names) {
  std::vector<std::filesystem::path> files;
  for (const std::string& name : names) {
    const auto first = std::ssize(files);
    if (!std::filesystem::is_directory(name)) {
      files.emplace_back(name);
      continue;
    }
    for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator{name}) {
      const std::filesystem::path& path = entry.path();
      if (path.string().ends_with(".mtx") || path.string().ends_with(".mtx.gz")) files.push_back(path);
    }
    std::sort(files.begin() + first, files.end());
  }
  return files;
}

/// With nothing in it that Markdown would act on.
std::string name_of(const std::filesystem::path& path) {
  std::string name = (path.extension() == ".gz" ? path.stem() : path).stem();
  const auto special = [](unsigned char letter) {
    return letter < 128 && std::isalnum(letter) == 0 && letter != '_';
  };
  std::replace_if(name.begin(), name.end(), special, '-');
  return name;
}

class Field {
 public:
  explicit Field(Bench& bench) : bench_{&bench} {}

  void enter(const std::string& name, const StoredProblem& problem) {
    const Trial ours = bench_->solve(problem, {.threads = cores});
    const Trial direct = bench_->solve(problem, {.method = Method::direct, .threads = cores});
    Rivals rivals{*bench_, problem};
    rivals.direct();
    const Rival best_direct = rival_of(direct, rivals, direct_ratios_);
    rivals.iterative(ours.method == Method::krylov);
    const Rival best = rival_of(ours, rivals, ratios_);
    bench_->row({name, figure(problem.rows()), std::string{to_string(ours.method)}, figure(ours.seconds()),
                 best.rival, best.ratio, figure(direct.seconds()), best_direct.rival, best_direct.ratio});
    chart_.groups.push_back(name);
    chart_.series[0].values.push_back(1e3 * ours.seconds());
    chart_.series[1].values.push_back(1e3 * rivals.fastest().value_or(std::nan("")));
  }

  void summarise() {
    bench_->paragraph("With no flags:");
    summarise_ratios(*bench_, ratios_);
    bench_->paragraph("With `--method direct`, against the direct rivals:");
    summarise_ratios(*bench_, direct_ratios_);
    if (!chart_.groups.empty()) demos::save(chart_, bench_->folder / "field.svg");
  }

 private:
  struct Rival {
    std::string rival;
    std::string ratio;
  };

  static Rival rival_of(const Trial& ours, const Rivals& rivals, std::vector<double>& ratios) {
    const std::optional<double> fastest = rivals.fastest();
    if (!fastest) return {"none", ""};
    ratios.push_back((ours.seconds() + allowance) / (*fastest + allowance));
    return {fmt::format("{} {}", rivals.fastest_name(), figure(*fastest)),
            fmt::format("{:.2f}", ratios.back())};
  }

  Bench* bench_;
  std::vector<double> ratios_;
  std::vector<double> direct_ratios_;
  demos::BarChart chart_{.title = fmt::format("Set-up and solve with no flags, {} cores", cores),
                         .y = {.label = "milliseconds (less is better)", .logarithmic = true},
                         .series = {{"gabp"}, {"fastest of eight rivals"}}};
};

}  // namespace

void for_each_field_system(Bench& bench,
                           const std::function<void(const std::string&, const StoredProblem&)>& visit) {
  std::string left_out;
  for (const std::filesystem::path& path : files_in(bench.matrices)) {
    std::optional<StoredProblem> problem;
    try {
      problem.emplace(path);
    } catch (const Error&) {
      left_out += ' ' + name_of(path);
      continue;
    }
    visit(name_of(path), *problem);
  }
  for (const char* name : {"poisson2d", "poisson3d", "convection", "elasticity"}) {
    if (bench.matrices.empty()) visit(name, {kind_named(name), bench.unknowns / 25});
  }
  if (!left_out.empty()) bench.paragraph("These could not be read as real square matrices:" + left_out + ".");
}

void race_field(Bench& bench) {
  bench.paragraph(
      fmt::format("Seconds for set-up and solve. Ours runs on {0} threads. CHOLMOD and UMFPACK have {0} BLAS "
                  "threads, and the other rivals {0} ranks. A ratio adds {1:g} s to both sides.",
                  cores, allowance));
  bench.table({"System", "Unknowns", "Method", "No flags", "Fastest rival", "Ratio", "`--method direct`",
               "Fastest direct rival", "Ratio"});
  Field field{bench};
  for_each_field_system(
      bench, [&](const std::string& name, const StoredProblem& problem) { field.enter(name, problem); });
  field.summarise();
}

}  // namespace gabp::benchmark
