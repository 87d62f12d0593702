// Users send one bit each at the same time, spread by their codes S. The receiver correlates what it hears
// with each code, which gives y = R bits + noise with R = S'S, and decides by the signs of x in A x = y:
// A = I is the matched filter, A = R the decorrelator, and A = R + variance I the MMSE detector.

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <gabp/gabp.hpp>
#include <numeric>

#include "demos/cdma/codes.hpp"
#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/matrices.hpp"
#include "demos/support/svg.hpp"

using namespace gabp;
using namespace gabp::demos;

namespace {

struct Settings {
  int users = 8;
  int length = 31;
  int symbols = 300;
  int seed = 1;
  std::string spreading = "both";
  std::string method = "auto";
};

/// R + shift I.
Matrix correlations(const std::vector<Code>& codes, double shift) {
  std::vector<std::vector<double>> rows;
  for (const Code& code : codes) {
    std::vector<double>& row = rows.emplace_back();
    for (const Code& other : codes) {
      const double overlap = std::inner_product(code.begin(), code.end(), other.begin(), 0);
      row.push_back(overlap / static_cast<double>(code.size()) + (&code == &other ? shift : 0));
    }
  }
  return from_rows(rows);
}

/// Sends the bits through a noisy channel, and returns y.
std::vector<double> transmit(const std::vector<Code>& codes, const std::vector<double>& bits, double variance,
                             std::mt19937_64& random) {
  std::normal_distribution<double> noise{0, std::sqrt(variance)};
  const double amplitude = 1 / std::sqrt(codes[0].size());
  std::vector<double> y(codes.size());
  for (std::size_t chip = 0; chip < codes[0].size(); ++chip) {
    double heard = noise(random);
    for (std::size_t user = 0; user < codes.size(); ++user)
      heard += amplitude * codes[user][chip] * bits[user];
    for (std::size_t user = 0; user < codes.size(); ++user) y[user] += amplitude * codes[user][chip] * heard;
  }
  return y;
}

int disagreements(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0, std::plus{},
                            [](double p, double q) { return (p < 0) != (q < 0); });
}

Options options_for(const std::string& method) {
  if (method == "krylov") return {.method = Method::krylov, .rows_per_actor = 1, .threads = 1};
  return {.method = Method::gabp, .schedule = Schedule::serial, .rows_per_actor = 1, .threads = 1};
}

/// One actor for each user, set up once for all symbols, and a direct solver to compare its decisions with.
class Detector {
 public:
  Detector(const Matrix& a, const std::string& method)
      : a_{a},
        actors_{a, options_for(method)},
        direct_{a, {.method = Method::direct, .threads = 1}},
        may_switch_{method == "auto"} {}

  void detect(const std::vector<double>& y, const std::vector<double>& bits) {
    Result found = actors_.solve(y);
    if (!found.converged() && may_switch_ && !switched) {
      switched = true;
      actors_ = Solver{a_, options_for("krylov")};
      found = actors_.solve(y);
    }
    if (!found.converged()) found.hint = "these codes are too alike; try --method krylov, or fewer --users";
    require_converged(found, "a symbol");
    const Result exact = direct_.solve(y);
    require_converged(exact, "a symbol, by elimination,");
    errors += disagreements(found.x, bits);
    differences += disagreements(found.x, exact.x);
    iterations += found.iterations;
  }

  std::int64_t errors = 0;
  std::int64_t differences = 0;
  std::int64_t iterations = 0;
  /// Plain GaBP failed, and its sweep became the preconditioner of CG.
  bool switched = false;

 private:
  Matrix a_;
  Solver actors_;
  Solver direct_;
  bool may_switch_;
};

void simulate(const Settings& settings, const std::string& name, const std::filesystem::path& folder) {
  std::mt19937_64 random(settings.seed);
  const std::vector<Code> codes =
      (name == "gold" ? gold_codes : random_codes)(settings.users, settings.length, random);
  std::string listing;
  for (const Code& code : codes) {
    for (const int chip : code) listing += fmt::format("{},", chip);
    listing.back() = '\n';
  }

  const double sent = static_cast<double>(settings.symbols) * settings.users;
  const std::string title = fmt::format("{} users, {} codes of length {}", settings.users,
                                        name == "gold" ? "Gold" : name, settings.length);
  LineChart chart{
      title, {"Eb/N0 (dB)"}, {.label = fmt::format("bit error rate, of {} bits", sent), .logarithmic = true}};
  chart.series = {{"matched filter"},
                  {"decorrelator"},
                  {"MMSE"},
                  {.name = "one user alone", .stroke = Stroke::dashed, .markers = false, .style = 7}};
  std::string table = "decibels,matched,decorrelator,mmse,differences\n";
  fmt::print("\n{}: bit error rates\n\n{:>8}{:>10}{:>14}{:>10}{:>14}{:>28}\n", title, "Eb/N0", "matched",
             "decorrelator", "MMSE", "iterations", "decisions unlike direct's");
  for (int decibels = -2; decibels <= 8; decibels += 2) {
    const double variance = 0.5 / std::pow(10, decibels / 10.0);
    Detector decorrelator{correlations(codes, 0), settings.method};
    Detector mmse{correlations(codes, variance), settings.method};
    double matched_errors = 0;
    std::vector<double> bits(settings.users);
    for (int symbol = 0; symbol < settings.symbols; ++symbol) {
      for (double& bit : bits) bit = random() % 2 == 0 ? 1 : -1;
      const std::vector<double> y = transmit(codes, bits, variance, random);
      matched_errors += disagreements(y, bits);
      decorrelator.detect(y, bits);
      mmse.detect(y, bits);
    }
    const std::array rates{matched_errors / sent, decorrelator.errors / sent, mmse.errors / sent,
                           std::erfc(std::sqrt(0.5 / variance)) / 2};
    for (std::size_t k = 0; k < rates.size(); ++k) {
      chart.series[k].x.push_back(decibels);
      chart.series[k].y.push_back(rates[k]);
    }
    const std::int64_t differences = decorrelator.differences + mmse.differences;
    fmt::print("{:5} dB{:10.4f}{:14.4f}{:10.4f}{:14.1f}{:28}{}\n", decibels, rates[0], rates[1], rates[2],
               (decorrelator.iterations + mmse.iterations) / (2.0 * settings.symbols), differences,
               decorrelator.switched || mmse.switched ? "  (plain GaBP failed; by krylov)" : "");
    table += fmt::format("{},{},{},{},{}\n", decibels, rates[0], rates[1], rates[2], differences);
  }
  write_file(folder / (name + "-codes.csv"), listing);
  write_file(folder / (name + "-errors.csv"), table);
  save(chart, folder / (name + "-errors.svg"));
}

}  // namespace

int main(int count, char** arguments) {
  Settings settings;
  CommandLine line{"cdma", "Detects the bits of CDMA users by GaBP, with one actor for each user."};
  line.add("--users", settings.users, "Users who send at once", 1, 256);
  line.add("--length", settings.length, "Chips in a code; for Gold codes 31, 63 or 127", 2, 4096);
  line.add("--spreading", settings.spreading, "The kind of codes", {"both", "gold", "random"});
  line.add("--method", settings.method,
           "Plain GaBP, GaBP as a preconditioner, or the second once the first fails",
           {"gabp", "krylov", "auto"});
  line.add("--symbols", settings.symbols, "Bits for each user and noise level", 1, 1'000'000);
  line.add("--seed", settings.seed, "For codes, bits and noise", 0, 1'000'000);
  return line.run(count, arguments, [&](const std::filesystem::path& folder) {
    if (settings.users > settings.length) {
      throw InputError{fmt::format("--users is {}, but a decorrelator separates at most --length, {}",
                                   settings.users, settings.length)};
    }
    if (settings.spreading != "random") simulate(settings, "gold", folder);
    if (settings.spreading != "gold") simulate(settings, "random", folder);
  });
}
