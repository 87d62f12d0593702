#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <thread>

#include "demos/benchmark/bench.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/svg.hpp"

namespace gabp::benchmark {
namespace {

struct Section {
  const char* name;
  const char* title;
  void (*run)(Bench& bench);
};

constexpr std::array<Section, 24> sections{{
    {"race", "Against PETSc, hypre and the direct solvers", race},
    {"shuffled", "The same systems, shuffled", race_shuffled},
    {"field", "Against the fastest of eight rivals, on any matrices", race_field},
    {"loops", "One solve, many right-hand sides and changing values, against nine rivals", race_loops},
    {"regret", "No options against the best method that could have been named", measure_regret},
    {"switching", "Transposed solves, and gabp.linalg against SciPy's splu", measure_switching},
    {"structures", "Elasticity, fourth order and saddle points", measure_structures},
    {"python", "From Python, against SciPy and PyAMG", measure_python},
    {"factor", "A large factor", measure_factor},
    {"threads", "Two threads over one", measure_threads},
    {"iterations", "Iterations and actors", measure_iterations},
    {"actors", "One actor for each variable", measure_actors},
    {"reading", "Reading Matrix Market", measure_reading},
    {"workers", "Workers against threads", measure_workers},
    {"capacity", "More than one process holds", measure_capacity},
    {"crowd", "Many workers", measure_crowd},
    {"peers", "Peers", measure_peers},
    {"scaling", "Ten times the size", measure_scaling},
    {"live", "Live updates", measure_live},
    {"values", "New values under a hierarchy", measure_new_values},
    {"variances", "Variances", measure_variances},
    {"gaussian", "Samples, estimates and growing models, against iSAM2", measure_gaussian},
    {"bandwidth", "Memory bandwidth", measure_bandwidth},
    {"kernels", "The hot loops, beside the machine's own rates", measure_kernels},
}};

const Section& section_named(std::string_view name) {
  for (const Section& section : sections) {
    if (section.name == name) return section;
  }
  throw InputError{fmt::format("there is no section '{}'; see --help", name)};
}

std::string description() {
  std::string text =
      "Measures the solver and prints Markdown tables. All sections together take tens of minutes.\n\n"
      "Sections:\n";
  for (const Section& section : sections) text += fmt::format("  {:<12}{}\n", section.name, section.title);
  text += "\nSystems:\n ";
  for (const Kind& kind : kinds()) text += fmt::format(" {}", kind.name);
  text += "\nand, only if named:\n ";
  for (const Kind& kind : further_kinds()) text += fmt::format(" {}", kind.name);
  return text + "\n\nExample:\n  ./run benchmark --sections race,live --systems gmrf,rough --n 250000\n";
}

std::string hardware() {
  std::string processor = "An unnamed processor";
  std::ifstream cpuinfo{"/proc/cpuinfo"};
  for (std::string line; std::getline(cpuinfo, line);) {
    if (line.starts_with("model name") && line.find(": ") != std::string::npos)
      processor = line.substr(line.find(": ") + 2);
  }
  const double gigabytes =
      1e-9 * static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  return fmt::format("{}, {} cores, {:.0f} GB", processor, std::thread::hardware_concurrency(), gigabytes);
}

/// A section that fails is reported, and the others still run.
void run(Bench& bench, const std::vector<const Section*>& chosen) {
  bench.paragraph("# Benchmark");
  bench.paragraph(
      fmt::format("{}. A time is the median of {}, and each run of ours has a new process. Every answer is "
                  "checked against a relative residual of {:g}, unless its table gives another.",
                  hardware(), bench.repeats, tolerance));
  std::string failed;
  for (const Section* section : chosen) {
    bench.paragraph(fmt::format("## {}", section->title));
    try {
      section->run(bench);
    } catch (const Error& error) {
      bench.paragraph(fmt::format("This section stopped: {}", error.what()));
      failed += fmt::format(" {}", section->name);
    }
    demos::write_file(bench.folder / "results.md", bench.page());
  }
  if (!failed.empty()) throw Error{"these sections failed:" + failed};
}

}  // namespace
}  // namespace gabp::benchmark

int main(int count, char** arguments) {
  using namespace gabp::benchmark;
  Bench bench;
  std::vector<std::string> section_names;
  std::vector<std::string> system_names;
  gabp::demos::CommandLine command_line{"benchmark", description()};
  command_line.add("--sections", section_names, "The sections to run, with commas; all unless given");
  command_line.add("--systems", system_names,
                   "The systems for race, shuffled, python and iterations; the first eight unless given");
  command_line.add("--matrices", bench.matrices,
                   "Files of square matrices, for field, loops, regret, switching, peers and live in place "
                   "of generated ones; the first four take folders too");
  command_line.add("--n", bench.unknowns,
                   "Unknowns; some sections take a fraction of this, or ten times as many", 1000, 20'000'000);
  command_line.add("--repeats", bench.repeats, "Runs of each measurement, whose median is shown", 1, 99);
  command_line.add("--limit", bench.limit, "Seconds after which a rival is stopped", 0.1, 3600);
  return command_line.run(count, arguments, [&](const std::filesystem::path& folder) {
    bench.folder = folder;
    if (system_names.empty()) {
      for (const Kind& kind : kinds()) bench.systems.push_back(&kind);
    }
    for (const std::string& name : system_names) bench.systems.push_back(&kind_named(name));
    std::vector<const Section*> chosen;
    if (section_names.empty()) {
      for (const Section& section : sections) chosen.push_back(&section);
    }
    for (const std::string& name : section_names) chosen.push_back(&section_named(name));
    run(bench, chosen);
  });
}
