// A field on a grid is believed to be smooth and near zero, and sensors read it with noise. Its best estimate
// solves A x = b, and the diagonal of the inverse of A is its variance. A new reading changes one entry of A
// and one of b, and the solver wakes only the nodes that this change reaches.

#include <fmt/core.h>

#include <cmath>
#include <gabp/gabp.hpp>
#include <random>

#include "demos/support/command_line.hpp"
#include "demos/support/heat_map.hpp"
#include "demos/support/svg.hpp"

using namespace gabp;
using namespace gabp::demos;

namespace {

// The prior, as precisions: of the difference between neighbours, and of a value itself.
constexpr double smoothness = 16;
constexpr double anchoring = 0.25;
constexpr int sample_count = 3;

struct Settings {
  int side = 200;
  int readings = 6000;
  int updates = 100;
  double noise = 0.2;
  int seed = 1;
};

double true_field(Point p) {
  return std::sin(7 * p.x + 2 * p.y) * std::cos(5 * p.y) + 0.5 * std::sin(13 * p.x * p.y);
}

/// The readings so far, as the system that they make together with the prior.
class Survey {
 public:
  explicit Survey(const Settings& settings)
      : side_{settings.side},
        precision_{1 / (settings.noise * settings.noise)},
        random_(settings.seed),
        noise_{0, settings.noise} {
    diagonal.assign(static_cast<std::size_t>(side_) * side_, anchoring);
    b.assign(diagonal.size(), 0);
    for (Index node = 0; node < side_ * side_; ++node) {
      if (node % side_ > 0) link(node, node - 1);
      if (node >= side_) link(node, node - side_);
    }
  }

  [[nodiscard]] Point place(Index node) const {
    const std::div_t cell = std::div(node, side_);
    return {(cell.rem + 0.5) / side_, (cell.quot + 0.5) / side_};
  }

  /// Takes a reading anywhere but in a lake, where no sensor can stand, and returns its node.
  Index take_reading() {
    Index node = 0;
    do {
      node = static_cast<Index>(random_() % b.size());
    } while (std::hypot(place(node).x - 0.7, place(node).y - 0.3) < 0.1);
    const double value = true_field(place(node)) + noise_(random_);
    diagonal[node] += precision_;
    b[node] += precision_ * value;
    log += fmt::format("{},{}\n", node, value);
    return node;
  }

  [[nodiscard]] Matrix matrix() const {
    std::vector<Triplet> entries = links_;
    for (Index node = 0; node < side_ * side_; ++node) entries.push_back({node, node, diagonal[node]});
    return Matrix::from_triplets(side_ * side_, side_ * side_, entries);
  }

  std::vector<double> diagonal;
  std::vector<double> b;
  std::string log = "node,value\n";

 private:
  void link(Index i, Index j) {
    links_.push_back({i, j, -smoothness});
    links_.push_back({j, i, -smoothness});
    diagonal[i] += smoothness;
    diagonal[j] += smoothness;
  }

  Index side_;
  double precision_;
  std::mt19937_64 random_;
  std::normal_distribution<double> noise_;
  std::vector<Triplet> links_;
};

/// Feeds new readings to the solver one at a time, and draws what the last one changed.
void follow_readings(const Settings& settings, Survey& survey, Solver& solver,
                     const std::filesystem::path& folder) {
  double woken = 0;
  double seconds = 0;
  for (int update = 1; update <= settings.updates; ++update) {
    const bool last = update == settings.updates;
    std::vector<double> change;
    if (last) change.assign(solver.solution().begin(), solver.solution().end());

    const Index node = survey.take_reading();
    solver.set_a(node, node, survey.diagonal[node]);
    solver.set_b(node, survey.b[node]);
    const Report report = solver.update();
    require_converged(report, "an update");

    woken += static_cast<double>(report.variables_woken);
    seconds += report.setup_seconds + report.solve_seconds;
    if (!last) continue;
    for (std::size_t k = 0; k < change.size(); ++k) change[k] = std::abs(change[k] - solver.solution()[k]);
    save(HeatMap{.title = fmt::format("One more reading woke {} of {} nodes", report.variables_woken,
                                      change.size()),
                 .quantity = "change in the estimate",
                 .side = settings.side,
                 .values = change,
                 .logarithmic = true,
                 .dots = {survey.place(node)},
                 .caption = "The dot is the reading. Grey nodes did not change."},
         folder / "woken.svg");
  }
  fmt::print(
      "\n{} more readings, one at a time: on average each woke {:.0f} of {} nodes and took {:.2g} ms\n",
      settings.updates, woken / settings.updates, survey.b.size(), 1000 * seconds / settings.updates);
}

std::vector<double> deviations(Solver& solver, VarianceMethod method) {
  Variances found = solver.variances({.method = method});
  if (found.status != Status::converged) throw Error{"the variances were not found: " + found.note};
  for (double& value : found.values) value = std::sqrt(value);
  return std::move(found.values);
}

/// Fields that the readings leave as plausible as the true one: the estimate, plus a sample of its error.
void show_samples(const Settings& settings, Solver& solver, const std::filesystem::path& folder) {
  const Samples errors = solver.sample(sample_count, settings.seed);
  if (errors.status != Status::converged) throw Error{"no samples were drawn: " + errors.note};
  std::vector<std::string> lines(solver.solution().size());
  for (int sample = 0; sample < sample_count; ++sample) {
    std::vector<double> field(solver.solution().begin(), solver.solution().end());
    for (std::size_t node = 0; node < field.size(); ++node) {
      field[node] += errors.values[node * sample_count + sample];
      lines[node] += fmt::format("{}{}", field[node], sample + 1 < sample_count ? ',' : '\n');
    }
    save(HeatMap{.title = fmt::format("Sample {} of the field, given the readings", sample + 1),
                 .quantity = "value",
                 .side = settings.side,
                 .values = field,
                 .caption = "The samples differ most where no sensor stands."},
         folder / fmt::format("sample{}.svg", sample + 1));
  }
  std::string table = "sample1,sample2,sample3\n";
  for (const std::string& line : lines) table += line;
  write_file(folder / "samples.csv", table);
}

void show_field(const Settings& settings, const Survey& survey, Solver& solver,
                const std::filesystem::path& folder) {
  const std::vector<double> estimate(solver.solution().begin(), solver.solution().end());
  const std::vector<double> exact = deviations(solver, VarianceMethod::exact);
  const std::vector<double> approximate = deviations(solver, VarianceMethod::bp);
  std::vector<double> truth;
  std::string table = "estimate,deviation,gabp_deviation\n";
  double squared_error = 0;
  double shortfall = 0;
  for (Index node = 0; node < std::ssize(estimate); ++node) {
    truth.push_back(true_field(survey.place(node)));
    squared_error += std::pow(estimate[node] - truth[node], 2);
    shortfall = std::max(shortfall, 1 - approximate[node] / exact[node]);
    table += fmt::format("{},{},{}\n", estimate[node], exact[node], approximate[node]);
  }
  fmt::print(
      "The estimate is off by {:.3f} (root mean square); a single reading is off by {}\n"
      "GaBP's own standard deviations are up to {:.0f}% below the exact ones, as the grid has loops\n",
      std::sqrt(squared_error / static_cast<double>(truth.size())), settings.noise, 100 * shortfall);
  write_file(folder / "field.csv", table);
  write_file(folder / "readings.csv", survey.log);
  const std::string from = fmt::format(" from {} noisy readings", settings.readings + settings.updates);
  const std::string lake = "No sensor stands within 0.1 of (0.7, 0.3).";
  save(HeatMap{"The true field", "value", settings.side, truth}, folder / "truth.svg");
  save(HeatMap{.title = "The estimate" + from,
               .quantity = "value",
               .side = settings.side,
               .values = estimate,
               .caption = lake},
       folder / "estimate.svg");
  save(HeatMap{.title = "The uncertainty" + from,
               .quantity = "standard deviation",
               .side = settings.side,
               .values = exact,
               .caption = lake},
       folder / "uncertainty.svg");
}

}  // namespace

int main(int count, char** arguments) {
  Settings settings;
  Options options{.tolerance = 1e-6};
  CommandLine line{"sensors",
                   "Estimates a field and its uncertainty from noisy readings, and follows new ones."};
  line.add("--side", settings.side, "Nodes along each side of the grid", 2, 1000);
  line.add("--readings", settings.readings, "Readings at the start", 0, 10'000'000);
  line.add("--updates", settings.updates, "Readings that arrive later", 1, 1'000'000);
  line.add("--noise", settings.noise, "The standard deviation of a reading", 0.01, 10);
  line.add("--seed", settings.seed, "For places and noise", 0, 1'000'000);
  line.add_placement(options);
  return line.run(count, arguments, [&](const std::filesystem::path& folder) {
    Survey survey{settings};
    for (int k = 0; k < settings.readings; ++k) survey.take_reading();
    Solver solver{survey.matrix(), options};
    const Result first = solver.solve(survey.b);
    require_converged(first, "the first estimate");
    fmt::print("{0} readings on a grid of {1} by {1}\n{2}", settings.readings, settings.side,
               first.summary());
    follow_readings(settings, survey, solver, folder);
    show_field(settings, survey, solver, folder);
    show_samples(settings, solver, folder);
  });
}
