#include "tests/runtime/command/fixture.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

constexpr double variance = 5.0 / 18;
constexpr double covariance = -1.0 / 18;

TEST_CASE_METHOD(CommandFixture, "Variances on a loop are exact by default, and labelled under bp",
                 "[command]") {
  const Finished exact = gabp({"solve", "a.csv", "--variances", "v.mtx", "--json"});
  REQUIRE(exact.code == 0);
  CHECK(Json::parse(exact.out).at("variances_exact") == true);
  CHECK_THAT(vector_in("v.mtx"), near({variance, variance, variance}));
  CHECK_THAT(folder.read("v.mtx"), !Contains("approximate"));

  const Finished bp = gabp({"solve", "a.csv", "--variances", "v.csv", "--variance-method", "bp", "--json"});
  REQUIRE(bp.code == 0);
  CHECK(Json::parse(bp.out).at("variances_exact") == false);
  CHECK_THAT(bp.err, Contains("approximate"));
  CHECK_THAT(folder.read("v.csv"), Contains("approximate"));
}

TEST_CASE_METHOD(CommandFixture, "Chosen variances count rows from 1", "[command]") {
  folder.write("diagonal.csv", "2,0,0\n0,4,0\n0,0,8\n");
  REQUIRE(gabp({"solve", "diagonal.csv", "--variances", "v.mtx", "--variance-rows", "3,1"}).code == 0);
  CHECK_THAT(vector_in("v.mtx"), near({0.5, 0, 0.125}));
}

TEST_CASE_METHOD(CommandFixture, "Variances of a least-norm answer are refused", "[command]") {
  folder.write("wide.csv", "1,1,1\n1,2,3\n");
  const Finished run = gabp({"solve", "wide.csv", "-o", "x.mtx", "--variances", "v.mtx"});
  CHECK(run.code == 2);
  CHECK_THAT(run.err, Contains("square"));
  CHECK_FALSE(folder.has("x.mtx"));
}

TEST_CASE_METHOD(CommandFixture, "Combinations, a pattern and a block each get their file", "[command]") {
  folder.write("p.csv", "1,1,1\n1,-1,0\n");
  folder.write("pattern.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 3 0\n2 2 7\n");
  REQUIRE(gabp({"solve", "a.csv", "--variances", "v.csv", "--variances-of", "p.csv", "--covariances", "c.mtx",
                "--covariance-pattern", "pattern.mtx"})
              .code == 0);
  CHECK_THAT(vector_in("v.csv"), near({0.5, 2.0 / 3}));
  const Matrix found = read_matrix(folder.file("c.mtx"));
  CHECK(found.nonzeros() == 2);
  CHECK_THAT((Numbers{found.at(0, 2), found.at(1, 1)}), near({covariance, variance}));

  const Finished run =
      gabp({"solve", "a.csv", "--joint-covariance", "j.txt", "--variance-rows", "3,1", "--json"});
  CHECK(Json::parse(run.out).at("joint_covariance_status") == "converged");
  CHECK_THAT(numbers_in(folder.read("j.txt")), near({variance, covariance, covariance, variance}));
}

TEST_CASE_METHOD(CommandFixture, "Samples have the inverse as their covariance, and follow the seed",
                 "[command]") {
  const auto draw = [&](const char* seed) {
    REQUIRE(gabp({"solve", "a.csv", "--samples", "4000", "s.txt", "--seed", seed}).code == 0);
    return numbers_in(folder.read("s.txt"));
  };
  const Numbers draws = draw("1");
  REQUIRE(draws.size() == 12'000);
  Numbers products(2, 0.0);
  for (int k = 0; k < 4000; ++k) {
    products[0] += draws[k] * draws[k] / 4000;
    products[1] += draws[k] * draws[8000 + k] / 4000;
  }
  CHECK(products[0] == Approx(variance).margin(0.025));
  CHECK(products[1] == Approx(covariance).margin(0.02));
  CHECK(draw("1") == draws);
  CHECK(draw("2") != draws);
}

TEST_CASE_METHOD(CommandFixture, "An indefinite matrix has an inertia, but no samples", "[command]") {
  folder.write("saddle.csv", "1,0,2\n0,1,0\n2,0,1\n");
  CHECK(Json::parse(gabp({"solve", "saddle.csv", "--inertia", "--json"}).out).at("inertia") ==
        Json{{"positive", 2}, {"negative", 1}, {"zero", 0}});
  const Finished run = gabp({"solve", "saddle.csv", "--samples", "2", "s.csv"});
  CHECK(run.code == 2);
  CHECK_THAT(run.err, Contains("positive definite"));
  CHECK_FALSE(folder.has("s.csv"));
}

TEST_CASE_METHOD(CommandFixture, "Estimates come with their standard errors", "[command]") {
  const Finished run =
      gabp({"solve", "a.csv", "--variance-method", "sampled", "--variance-samples", "200", "--variances",
            "v.mtx", "--variances-of", "a.csv", "--variance-errors", "e.mtx", "--log-determinant", "--json"});
  REQUIRE(run.code == 0);
  const Json report = Json::parse(run.out);
  CHECK(report.at("variances_exact") == false);
  const double error = report.at("log_determinant_error");
  CHECK((error > 0 && error < 0.1));
  CHECK(report.at("log_determinant").get<double>() == Approx(std::log(54.0)).margin(4 * error));
  CHECK(vector_in("e.mtx").at(0) == Approx(0.4).margin(0.15));
  CHECK(vector_in("v.mtx").at(0) == Approx(4).margin(4 * 0.4));
}

}  // namespace
}  // namespace gabp::testing
