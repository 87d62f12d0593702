#include <complex>

#include "tests/demos/demo_fixture.hpp"

namespace gabp::demo_tests {
namespace {

using Catch::Contains;

/// A noisy square with both diagonals: from, to, and the measured pose.
const Dense square{{0, 1, 1.05, 0.02, 1.6},  {1, 2, 0.97, -0.04, 1.5}, {2, 3, 1.01, 0.03, 1.62},
                   {3, 0, 0.94, 0.01, 1.55}, {0, 2, 1.04, 0.95, -3.1}, {3, 1, 1.03, 0.98, 3.05}};
const Dense information{{40, 5, 2}, {5, 20, -3}, {2, -3, 90}};

std::string square_in_g2o() {
  std::ostringstream text;
  for (const Numbers& edge : square) {
    text << "EDGE_SE2";
    for (const double number : edge) text << ' ' << number;
    text << " 40 5 2 20 -3 90\n";
  }
  return text.str();
}

/// `state` has x, y and the heading of each pose.
Numbers error_of(const Numbers& edge, const Numbers& state) {
  const double* from = &state[3 * static_cast<std::size_t>(edge[0])];
  const double* to = &state[3 * static_cast<std::size_t>(edge[1])];
  const std::complex seen = std::complex{to[0] - from[0], to[1] - from[1]} * std::polar(1.0, -from[2]);
  const std::complex off = (seen - std::complex{edge[2], edge[3]}) * std::polar(1.0, -edge[4]);
  return {off.real(), off.imag(), std::arg(std::polar(1.0, to[2] - from[2] - edge[4]))};
}

}  // namespace

TEST_CASE_METHOD(DemoFixture, "The slam demo finds the likeliest path and its covariances", "[demos]") {
  folder.write("square.g2o", square_in_g2o());
  CHECK_THAT(run("slam", {"square.g2o", "--arrivals", GENERATE("0", "3")}),
             Contains("4 poses and 3 loop closures"));
  const Dense found = numbers("poses.csv");
  Numbers state;
  for (const Numbers& pose : found) state.insert(state.end(), &pose[1], &pose[4]);
  Numbers gradient(9);
  Dense precisions(9, Numbers(9));
  for (const Numbers& edge : square) {
    Dense slopes;
    for (int k = 3; k < 12; ++k) {
      Numbers moved = state;
      moved[k] += 1e-7;
      slopes.push_back(error_of(edge, moved));
      for (int part = 0; part < 3; ++part)
        slopes.back()[part] = 1e7 * (slopes.back()[part] - error_of(edge, state)[part]);
    }
    for (int i = 0; i < 9; ++i) {
      gradient[i] += dot(slopes[i], times(information, error_of(edge, state)));
      for (int j = 0; j < 9; ++j) precisions[i][j] += dot(slopes[i], times(information, slopes[j]));
    }
  }
  CHECK(std::sqrt(dot(gradient, gradient)) < 1e-4);
  CHECK_THAT(found[0], Catch::Matchers::Approx(Numbers(7)).margin(1e-12));
  const Dense expected = inverse(precisions);
  for (std::size_t pose = 1, k = 0; pose < 4; ++pose, k += 3) {
    CHECK_THAT(Numbers(found[pose].begin() + 4, found[pose].end()),
               Catch::Matchers::Approx(Numbers{expected[k][k], expected[k][k + 1], expected[k + 1][k + 1]})
                   .margin(1e-6));
  }
  CHECK_THAT(folder.read("after.svg"), Contains("<ellipse"));
}

TEST_CASE_METHOD(DemoFixture, "Loop closures one by one give the path that all at once do", "[demos]") {
  run("slam", {"--poses", "200", "--arrivals", "0"});
  const Dense at_once = numbers("poses.csv");
  run("slam", {"--poses", "200", "--local-workers", "2"});
  CHECK(folder.read("before.svg") != folder.read("after.svg"));
  const Dense one_by_one = numbers("poses.csv");
  REQUIRE(one_by_one.size() == 200);
  for (std::size_t k = 0; k < 200; ++k)
    CHECK_THAT(one_by_one[k], Catch::Matchers::Approx(at_once[k]).margin(1e-4));
}

TEST_CASE_METHOD(DemoFixture, "A g2o file is read as people save it, or refused by name", "[demos]") {
  folder.write(
      "a.g2o",
      "\xEF\xBB\xBFMy robot\r\n\r\nvertex_se2\t7 1 2 0\r\nFIX 7\r\nEdge_SE2;3;7;0,5;0;0;4;0;0;4;0;1\r\n");
  run("slam", {"a.g2o"});
  CHECK_THAT(numbers("poses.csv")[0],
             Catch::Matchers::Approx(Numbers{3, 0.5, 2, 0, 0.25, 0, 0.5}).margin(1e-9));
  const auto [line, cause] = GENERATE(
      table<std::string, std::string>({{"VERTEX_SE3:QUAT 9 0 0 0 0 0 0 1", "line 7: VERTEX_SE3:QUAT is not"},
                                       {"VERTEX_SE2 9 0 0 0", "from pose 9"},
                                       {"VERTEX_SE2 1 0 nan 0", "'nan'"},
                                       {"EDGE_SE2 0 1 1 0 0", "takes 11 numbers"},
                                       {"EDGE_SE2 0 1.5 1 0 0 1 0 0 1 0 1", "whole number"},
                                       {"EDGE_SE2 0 1 1 0 0 1 0 1 1 0 0", "positive definite"}}));
  folder.write("bad.g2o", square_in_g2o() + line);
  const testing::Finished refused = attempt("slam", {"bad.g2o"});
  CHECK(refused.code == 2);
  CHECK_THAT(refused.err, Contains(cause));
}

}  // namespace gabp::demo_tests
