#include <algorithm>
#include <map>
#include <numbers>
#include <set>

#include "demos/support/chart.hpp"
#include "tests/demos/demo_fixture.hpp"

namespace gabp::demo_tests {
namespace {

using Catch::Contains;

double number_after(const std::string& text, const std::string& words) {
  REQUIRE_THAT(text, Contains(words));
  return std::stod(text.substr(text.find(words) + words.size()));
}

/// The exact error rate of deciding by the signs of W y, over all patterns of bits.
double expected_errors(const Dense& r, const Dense& w, double variance) {
  const std::size_t users = r.size();
  double sum = 0;
  for (unsigned pattern = 0; pattern < 1U << users; ++pattern) {
    Numbers bits;
    for (std::size_t k = 0; k < users; ++k) bits.push_back((pattern >> k & 1) != 0 ? 1 : -1);
    const Numbers clean = times(w, times(r, bits));
    for (std::size_t k = 0; k < users; ++k) {
      sum += std::erfc(bits[k] * clean[k] / std::sqrt(2 * variance * dot(w[k], times(r, w[k])))) / 2;
    }
  }
  return sum / static_cast<double>(users << users);
}

TEST_CASE_METHOD(DemoFixture, "The paper demo gives the toy's published messages and means", "[demos]") {
  CHECK_THAT(run("paper", {"--section", "toy"}), Contains("precisions are -12, 1.5 and 4"));
  const std::map<std::string, Numbers> published{
      {"P_xy", {0, -4, 0.5}}, {"P_yx", {0, -4, -4}}, {"P_xz", {0, -9, 3}},   {"P_zx", {0, -9, -9}},
      {"mu_xy", {0, 3, 6}},   {"mu_yx", {0, 0, 0}},  {"mu_xz", {0, -2, -2}}, {"mu_zx", {0, 2.0 / 3, 2.0 / 3}},
      {"mu_x", {-6, 1, 1}},   {"mu_y", {0, 4, 2}},   {"mu_z", {2, -2.5, -1}}};
  const auto rows = cells("toy.csv");
  REQUIRE(rows.size() == published.size());
  for (const Words& row : rows) {
    INFO(row[0]);
    for (int t = 0; t < 3; ++t)
      CHECK(std::stod(row.at(t + 1)) == Approx(published.at(row[0])[t]).margin(1e-12));
  }
}

TEST_CASE_METHOD(DemoFixture, "The paper demo's counts are those of an independent dense implementation",
                 "[demos]") {
  run("paper", {"--section", "counts"});
  const Words methods{"Jacobi",
                      "Gauss-Seidel",
                      "Best SOR",
                      "Parallel GaBP",
                      "Serial GaBP",
                      "Parallel + Steffensen",
                      "Serial + Steffensen",
                      "Serial + Anderson"};
  // In sweeps; 0 stands for divergence.
  const std::map<std::string, std::vector<int>> reference{{"r3", {122, 29, 12, 26, 18, 32, 20, 9}},
                                                          {"r4", {24, 26, 12, 24, 13, 26, 14, 9}},
                                                          {"indefinite", {0, 0, 0, 35, 23, 38, 22, 15}},
                                                          {"poisson", {193, 106, 25, 104, 58, 26, 32, 23}}};
  std::map<std::string, std::map<std::string, std::string>> found;
  for (const Words& row : cells("counts.csv")) found[row[0]][row[1]] = row[2];
  for (const auto& entry : reference) {
    for (std::size_t k = 0; k < methods.size(); ++k) {
      INFO(entry.first << ", " << methods[k]);
      const std::string& sweeps = found[entry.first][methods[k]];
      if (entry.second[k] == 0) {
        CHECK(sweeps == "diverged");
      } else {
        CHECK(std::abs(std::stoi(sweeps) - entry.second[k]) <= 2);
      }
    }
  }
  CHECK(found["poisson"]["Parallel + Aitken"] == "26");
  CHECK(found["nonsymmetric"]["Jacobi"] == "diverged");
  CHECK(found["indefinite"]["Jacobi + Aitken"] == "diverged");
  // The remarks under the tables say so.
  CHECK(std::stoi(found["nonsymmetric"]["Best SOR"]) < 30);
  CHECK(folder.has("spiral-r3.svg"));
}

TEST_CASE_METHOD(DemoFixture, "On a dense system per-edge messages grow as n squared, and broadcasts as n",
                 "[demos]") {
  run("paper", {"--section", "traffic"});
  const Dense rows = numbers("messages.csv");
  REQUIRE(rows.size() > 3);
  for (const Numbers& row : rows) {
    const double n = row[0];
    CHECK(row[1] - row[2] == n * (n - 1) - n);
    CHECK((row[2] >= n && row[2] <= 4 * n));
  }
}

TEST_CASE_METHOD(DemoFixture, "The paper demo fits the line that the normal equations give", "[demos]") {
  const std::string out = run("paper", {"--section", "rectangular"});
  CHECK_THAT(out, Contains("psi = 1: x = (0.69231, 0.92308)"));  // 9/13 and 12/13
  CHECK_THAT(out, Contains("psi = 0: x = (0.90000, 0.90000)"));
}

TEST_CASE_METHOD(DemoFixture, "Gold codes have only three values of cross-correlation", "[demos]") {
  const int length = GENERATE(31, 63, 127);
  run("cdma", {"--spreading", "gold", "--length", std::to_string(length), "--users", "5", "--symbols", "1"});
  Dense codes = numbers("gold-codes.csv", 0);
  std::set<double> seen;
  for (std::size_t user = 1; user < codes.size(); ++user) {
    for (int shift = 0; shift < length; ++shift) {
      std::rotate(codes[user].begin(), codes[user].begin() + 1, codes[user].end());
      for (std::size_t other = 0; other < user; ++other) seen.insert(dot(codes[user], codes[other]));
    }
  }
  const double bound = length == 31 ? 9 : 17;
  CHECK(seen == std::set<double>{-bound, -1, bound - 2});
}

TEST_CASE_METHOD(DemoFixture,
                 "Each detector makes as many errors as theory says, and decides as elimination does",
                 "[demos]") {
  run("cdma", {"--spreading", "random", "--length", "10", "--users", "4", "--symbols", "400"});
  const Dense codes = numbers("random-codes.csv", 0);
  Dense r;
  for (const Numbers& code : codes) {
    for (double& entry : r.emplace_back(times(codes, code))) entry /= 10;
  }
  const Dense rows = numbers("random-errors.csv");
  REQUIRE(rows.size() == 6);
  for (const Numbers& row : rows) {
    const double variance = 0.5 * std::pow(10, -row[0] / 10);
    Dense identity(4, Numbers(4));
    Dense loaded = r;
    for (int k = 0; k < 4; ++k) {
      identity[k][k] = 1;
      loaded[k][k] += variance;
    }
    int column = 0;
    for (const Dense& detector : {identity, inverse(r), inverse(loaded)}) {
      const double expected = expected_errors(r, detector, variance);
      CHECK(row[++column] == Approx(expected).margin(4 * std::sqrt(expected / 1600)));
    }
    CHECK(row[4] == 0);
  }
}

TEST_CASE_METHOD(DemoFixture,
                 "A channel too crowded for plain GaBP is detected by krylov, unless that is ruled out",
                 "[demos]") {
  Words arguments{"--spreading", "random", "--users", "28", "--symbols", "1"};
  CHECK_THAT(run("cdma", arguments), Contains("plain GaBP failed"));
  for (const Numbers& row : numbers("random-errors.csv")) CHECK(row[4] == 0);
  arguments.insert(arguments.end(), {"--method", "gabp"});
  const testing::Finished plain = attempt("cdma", arguments);
  CHECK(plain.code == 1);
  CHECK_THAT(plain.err, Contains("--method krylov"));
}

TEST_CASE_METHOD(DemoFixture,
                 "The plate is as hot as the Fourier series says, and its error is of second order",
                 "[demos]") {
  const std::string out = run("poisson", {"--side", "63", "--heat", "uniform"});
  double centre = 1.0 / 8;
  for (const int k : {1, -3, 5, -7}) {
    centre -= 4 / std::pow(k * std::numbers::pi, 3) / std::cosh(k * std::numbers::pi / 2);
  }
  CHECK(number_after(out, "highest temperature is") == Approx(centre).epsilon(1e-3));
  const Dense errors = numbers("error.csv");
  REQUIRE(errors.size() == 5);
  for (std::size_t k = 2; k < errors.size(); ++k)
    CHECK(errors[k - 1][1] / errors[k][1] == Approx(4).epsilon(0.02));
  CHECK_THAT(folder.read("plate.svg"), Contains("base64,iVBORw0KGgo"));  // PNG's signature
}

TEST_CASE_METHOD(DemoFixture, "After its updates the sensors' field is the posterior of all readings",
                 "[demos]") {
  run("sensors", {"--side", "9", "--readings", "10", "--updates", "15", "--noise", "0.5"});
  Dense a(81, Numbers(81));
  Numbers b(81);
  for (int i = 0; i < 81; ++i) {
    a[i][i] = 0.25;
    for (int j = 0; j < 81; ++j) {
      if (std::abs(i / 9 - j / 9) + std::abs(i % 9 - j % 9) != 1) continue;
      a[i][j] = -16;
      a[i][i] += 16;
    }
  }
  const Dense readings = numbers("readings.csv");
  REQUIRE(readings.size() == 25);
  for (const Numbers& reading : readings) {
    const auto node = static_cast<std::size_t>(reading[0]);
    a[node][node] += 4;
    b[node] += 4 * reading[1];
  }
  const Dense covariance = inverse(a);
  const Dense field = numbers("field.csv");
  REQUIRE(field.size() == 81);
  for (int i = 0; i < 81; ++i) {
    CHECK(field[i][0] == Approx(dot(covariance[i], b)).margin(1e-4));
    CHECK(field[i][1] == Approx(std::sqrt(covariance[i][i])));
    CHECK(field[i][2] < field[i][1]);
  }
  // A sample's squared distance from the estimate, in the metric of A, is chi-squared with 81 degrees.
  const Dense samples = numbers("samples.csv");
  for (int sample = 0; sample < 3; ++sample) {
    Numbers error(81);
    for (int i = 0; i < 81; ++i) error[i] = samples.at(i).at(sample) - field[i][0];
    CHECK(dot(error, times(a, error)) == Approx(81).margin(45));
  }
  CHECK_THAT(folder.read("sample3.svg"), Contains("<image"));
}

TEST_CASE_METHOD(DemoFixture, "A new reading among many wakes only a part of the grid", "[demos]") {
  const std::string out = run("sensors", {"--side", "200", "--readings", "16000", "--updates", "3"});
  const double woken = number_after(out, "each woke");
  CHECK((woken > 1 && woken < 2500));
}

TEST_CASE_METHOD(DemoFixture, "Every demo has help, and refuses bad arguments with their cause", "[demos]") {
  for (const char* demo : {"paper", "cdma", "poisson", "rating", "sensors", "grid"}) {
    CHECK_THAT(run(demo, {"--help"}), Contains("--output"));
  }
  const std::vector<Words> refusals{
      {"paper", "--section", "nine", "one of"},    {"paper", "--fast", "1", "--fast"},
      {"cdma", "--length", "32", "31, 63 or 127"}, {"cdma", "--users", "40", "at most"},
      {"poisson", "--side", "4001", "1 to 4000"},  {"poisson", "--side", "1.5", "whole"},
      {"sensors", "--noise", "nan", "--noise"},    {"rating", "--peers=9", "a.csv", "excludes"}};
  for (const Words& words : refusals) {
    const testing::Finished finished = attempt(words[0], {words[1], words[2]});
    CHECK(finished.code == 2);
    CHECK_THAT(finished.err, Contains(words[3]));
  }
  const auto blocked =
      testing::run_process({GABP_DEMO_DIR "/paper", "--output", folder.write("file", "") + "/in"});
  CHECK(blocked.code == 2);
  CHECK_THAT(blocked.err, Contains("cannot write"));
}

TEST_CASE_METHOD(DemoFixture, "Charts keep text as text, and leave out what an axis cannot show", "[demos]") {
  const std::string words = "<b>&";
  const demos::Axis axis{.label = words, .logarithmic = true};
  save(demos::LineChart{words, axis, axis, {{words, {1, 10, 20, 30, 100}, {1, 0, NAN, INFINITY, 1}}}},
       folder.file("lines.svg"));
  save(demos::BarChart{words, axis, {words, words}, {{words, {0, NAN}}}}, folder.file("bars.svg"));
  for (const char* file : {"lines.svg", "bars.svg"}) {
    CHECK_THAT(folder.read(file),
               Contains("&#60;b&#62;&#38;") && !Contains("<b>") && !Contains("nan") && !Contains("inf"));
  }
}

}  // namespace
}  // namespace gabp::demo_tests
