#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <fstream>
#include <thread>

#include "tests/runtime/command/fixture.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

/// A grid on which Jacobi's method needs about a million sweeps.
std::string slow_grid() {
  constexpr int side = 500;
  std::string text = fmt::format("%%MatrixMarket matrix coordinate real symmetric\n{0} {0} {1}\n",
                                 side * side, side * (3 * side - 2));
  for (int point = 1; point <= side * side; ++point) {
    text += fmt::format("{0} {0} 4\n", point);
    if ((point - 1) % side > 0) text += fmt::format("{} {} -1\n", point, point - 1);
    if (point > side) text += fmt::format("{} {} -1\n", point, point - side);
  }
  return text;
}

/// Waits until the process handles the signal, which the command does once it has read its input.
bool comes_to_handle(const Process& process, int signal) {
  for (const auto end = std::chrono::steady_clock::now() + patience;
       std::chrono::steady_clock::now() < end;) {
    std::ifstream status{fmt::format("/proc/{}/status", process.pid())};
    for (std::string line; std::getline(status, line);) {
      if (line.starts_with("SigCgt:") && (std::stoull(line.substr(7), nullptr, 16) >> (signal - 1) & 1) != 0)
        return true;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  return false;
}

}  // namespace

TEST_CASE_METHOD(CommandFixture, "solve prints x alone on standard output, and b defaults to ones",
                 "[command]") {
  const Finished run = gabp({"solve", "a.csv"});
  CHECK(run.code == 0);
  CHECK_THAT(numbers_in(run.out), near({1.0 / 6, 1.0 / 6, 1.0 / 6}));
  CHECK_THAT(run.err, Contains("converged", Catch::CaseSensitive::No) && !Contains("\r"));
}

TEST_CASE_METHOD(CommandFixture, "solve reads standard input, and --quiet silences success", "[command]") {
  const Finished run = gabp({"solve", "-", "b.txt", "--quiet"}, folder.read("a.csv"));
  CHECK_THAT(numbers_in(run.out), near({1, 2, 3}));
  CHECK(run.err.empty());
}

TEST_CASE_METHOD(CommandFixture, "A trace has a line for each belief, with rows counted from 1",
                 "[command]") {
  const Finished run =
      gabp(Arguments{"solve", "a.csv", "b.txt", "--method", "gabp", "--trace", "t.jsonl", "--json"});
  REQUIRE(run.code == 0);
  const Json report = Json::parse(run.out);
  CHECK(report.at("schedule") == "async");
  std::vector<Json> lines;
  std::istringstream text{folder.read("t.jsonl")};
  for (std::string line; std::getline(text, line);) lines.push_back(Json::parse(line));
  REQUIRE(lines.size() == report.at("belief_messages"));
  // At the fixed point, P = -1 / (4 + P), and each variable's equation gives its mean.
  const double precision = std::sqrt(3.0) - 2;
  const auto last = std::find_if(lines.rbegin(), lines.rend(),
                                 [](const Json& line) { return line.at("from") == 3 && line.at("to") == 1; });
  REQUIRE(last != lines.rend());
  CHECK(last->at("time") > 0);
  CHECK(last->at("precision").get<double>() == Approx(precision));
  CHECK(last->at("mean").get<double>() == Approx(1 - 3 / precision));
}

TEST_CASE_METHOD(CommandFixture, "A trace that cannot be written does not cost the answer", "[command]") {
  const Finished run = gabp({"solve", "a.csv", "b.txt", "--method", "gabp", "--loading", "0.5", "--trace",
                             "/dev/full", "-o", "x.txt"});
  CHECK(run.code == 1);
  CHECK_THAT(run.err, Contains("/dev/full") && Contains("diagonal loading"));
  CHECK_THAT(vector_in("x.txt"), near({1, 2, 3}));
}

TEST_CASE_METHOD(CommandFixture, "Every method writes its answer, its report and its history", "[command]") {
  const std::string method =
      GENERATE("gabp", "krylov", "multilevel", "direct", "jacobi", "gauss-seidel", "sor");
  const Finished run =
      gabp({"solve", "a.csv", "b.txt", "-o", "x.mtx", "--method", method, "--json", "--history", "h.csv"});
  CAPTURE(method, run.err);
  REQUIRE(run.code == 0);
  CHECK_THAT(vector_in("x.mtx"), near({1, 2, 3}));

  const Json report = Json::parse(run.out);
  CHECK(report.at("status") == "converged");
  for (const char* part :
       {"outer", "form", "preconditioner", "coarsening", "storage", "precision", "scaling"})
    CHECK(report.at("recipe").at(part).is_string());
  CHECK(report.at("method") == method);
  CHECK(report.at("relative_residual") <= 1e-8);
  for (const char* key : {"iterations", "actors", "messages", "bytes", "read_seconds", "setup_seconds",
                          "solve_seconds", "workers_lost", "levels", "variables_woken"}) {
    CHECK(report.at(key).is_number());
  }

  const std::string history = folder.read("h.csv");
  CHECK_THAT(history, Catch::StartsWith("iteration,seconds,residual,messages\n"));
  CHECK_THAT(history, Contains('\n' + report.at("iterations").dump() + ','));
}

TEST_CASE_METHOD(CommandFixture, "Each column of b gets a column of x", "[command]") {
  folder.write("two.txt", "9 6\n12 6\n15 6\n");
  const Finished run = gabp({"solve", "a.csv", "two.txt"});
  CHECK(run.code == 0);
  CHECK_THAT(numbers_in(run.out), near({1, 1, 2, 1, 3, 1}));
}

TEST_CASE_METHOD(CommandFixture, "One column that falls short makes the whole run fall short", "[command]") {
  folder.write("three.csv", "0,9,0\n0,12,0\n0,15,0\n");
  const Finished run =
      gabp({"solve", "a.csv", "three.csv", "--method", "jacobi", "--max-iterations", "2", "--json"});
  CHECK(run.code == 1);
  const Json report = Json::parse(run.out);
  CHECK(report.at("status") == "iteration_limit");
  CHECK(report.at("relative_residual") > 1e-3);
  CHECK_THAT(run.err, Contains("column 2"));
}

TEST_CASE_METHOD(CommandFixture, "A limit gives exit 1 and a marked estimate, unless --x0 is the answer",
                 "[command]") {
  Arguments arguments{"solve", "a.csv",  "b.txt", "-o", "x.mtx", "--method", "jacobi", "--max-iterations",
                      "2",     "--quiet"};
  const Finished cold = gabp(arguments);
  CHECK(cold.code == 1);
  CHECK_THAT(cold.err, Contains("not converged"));
  CHECK_THAT(folder.read("x.mtx"), Contains("not converged"));

  arguments.insert(arguments.end(), {"--x0", folder.write("guess.txt", "1\n2\n3\n")});
  CHECK(gabp(arguments).code == 0);
  CHECK_THAT(folder.read("x.mtx"), !Contains("not converged"));
}

TEST_CASE_METHOD(CommandFixture, "Bad usage gives exit 2, names its cause and touches no file", "[command]") {
  const auto [flags, cause] = GENERATE(table<Arguments, std::string>({
      {{"--method", "magic"}, "--method"},
      {{"--frobnicate"}, "--frobnicate"},
      {{"--method", "gabp", "--omega", "auto"}, "--omega"},
      {{"--method", "krylov", "--damping", "0"}, "--damping"},
      {{"--method", "direct", "--accelerate", "none"}, "--accelerate"},
      {{"--threads", "0"}, "--threads"},
      {{"--threads", "1.5"}, "--threads"},
      {{"--rows-per-actor", "0"}, "--rows-per-actor"},
      {{"--tol", "nan"}, "--tol"},
      {{"--tol", ""}, "--tol"},
      {{"--workers", ","}, "--workers"},
      {{"--worker-timeout", "3"}, "--worker-timeout"},
      {{"--variance-method", "bp"}, "--variances"},
      {{"--variances", "v.mtx", "--variance-rows", "4"}, "--variance-rows"},
      {{"--variances", "v.mtx", "--variance-rows", "2,2"}, "twice"},
      {{"--variances", "v.mtx", "--variance-errors", "e.mtx"}, "sampled"},
      {{"--variances-of", "a.csv"}, "--variances"},
      {{"--joint-covariance", "j.csv"}, "--variance-rows"},
      {{"--covariances", "c.mtx", "--covariance-pattern", "b.txt"}, "is 3 by 1"},
      {{"--samples", "0", "s.csv"}, "--samples"},
      {{"--samples", "5"}, "--samples"},
      {{"--samples", "5", "a.csv"}, "same file"},
      {{"--seed", "1"}, "--samples"},
      {{"--variances", "./x.mtx"}, "same file"},
      {{"--variances", "v.xyz"}, "v.xyz"},
      {{"--history", "a.csv"}, "same file"},
      {{"--history", "h.mtx"}, ".csv"},
      {{"--method", "gabp", "--trace", "t.csv"}, ".jsonl"},
      {{"--method", "gabp", "--trace", "missing/t.jsonl"}, "missing"},
      {{"--trace", "t.jsonl"}, "--trace does not apply"},
      {{"--method", "gabp", "--loading", "some"}, "--loading"},
      {{"--history", "missing/h.csv"}, "missing"},
      {{"-", "--x0", "-"}, "standard input"},
      {{"absent-\xff.txt"}, "absent-"},
  }));
  folder.write("x.mtx", "earlier");
  Arguments arguments{"solve", "a.csv", "-o", "x.mtx"};
  arguments.insert(arguments.end(), flags.begin(), flags.end());
  const Finished run = gabp(arguments);
  CAPTURE(flags);
  CHECK(run.code == 2);
  CHECK_THAT(run.err, Contains(cause));
  CHECK(folder.read("x.mtx") == "earlier");
  CHECK(std::distance(std::filesystem::directory_iterator{folder.path()}, {}) == 3);
}

TEST_CASE_METHOD(CommandFixture, "A signal during the solve leaves a marked, finite estimate", "[command]") {
  const int signal = GENERATE(SIGINT, SIGTERM);
  folder.write("grid.mtx", slow_grid());
  Process solve{command({"solve", "grid.mtx", "-o", "x.mtx", "--method", "jacobi", "--json"}), folder.path()};
  REQUIRE(comes_to_handle(solve, signal));
  solve.signal(signal);
  const Finished run = solve.wait();
  REQUIRE(run.code == 1);
  CHECK(Json::parse(run.out).at("status") == "cancelled");
  CHECK_THAT(run.err, Contains("not converged"));
  CHECK_THAT(folder.read("x.mtx").substr(0, 200), Contains("not converged"));
  const Numbers x = vector_in("x.mtx");
  CHECK(x.size() == 250'000);
  CHECK(std::all_of(x.begin(), x.end(), [](double value) { return std::isfinite(value); }));
}

TEST_CASE_METHOD(CommandFixture, "A solve that is stopped with no progress leaves earlier outputs alone",
                 "[command]") {
  folder.write("grid.mtx", slow_grid());
  folder.write("x.txt", "earlier\n");
  folder.write("history.csv", "earlier\n");
  const Finished run =
      gabp({"solve", "grid.mtx", "-o", "x.txt", "--history", "history.csv", "--time-limit", "1e-9"});
  CHECK(run.code == 1);
  CHECK_THAT(run.err, Contains("x.txt is left as it was"));
  CHECK(folder.read("x.txt") == "earlier\n");
  CHECK(folder.read("history.csv") == "earlier\n");
}

TEST_CASE_METHOD(CommandFixture,
                 "The report has the shape, the misfit and the error, and a warning is never quiet",
                 "[command]") {
  folder.write("twice.csv", "1,1\n1,1\n0,0\n");
  const Finished run = gabp({"solve", "twice.csv", "--json", "--quiet"});
  const Json report = Json::parse(run.out);
  CHECK(run.code == 0);
  CHECK(report.at("rows") == 3);
  CHECK(report.at("columns") == 2);
  CHECK(report.at("problem") == "least_squares");
  CHECK(report.at("misfit").get<double>() == Approx(std::sqrt(1.0 / 3)));
  CHECK(report.at("error_estimate").get<double>() < 1e-12);
  CHECK_THAT(report.at("warning").get<std::string>(), Contains("not unique"));
  CHECK_THAT(run.err, Contains("warning: the answer is not unique"));
  CHECK(Json::parse(gabp({"solve", "a.csv", "--json", "--method", "jacobi"}).out)
            .at("error_estimate")
            .is_null());
}

TEST_CASE_METHOD(CommandFixture, "Hints are read from their files, which no output may replace",
                 "[command]") {
  folder.write("points.csv", "x,y\n0,0\n1,0\n0,1\n");
  const Arguments hinted{"solve", "a.csv", "b.txt", "--method", "multilevel", "--coordinates", "points.csv"};
  const auto with = [&](Arguments more) {
    more.insert(more.begin(), hinted.begin(), hinted.end());
    return gabp(more);
  };
  CHECK(Json::parse(with({"--json"}).out).at("recipe").at("coarsening") == "smoothed-aggregation");
  CHECK_THAT(numbers_in(with({"--null-space", "b.txt"}).out), near({1, 2, 3}));
  CHECK_THAT(with({"-o", "points.csv"}).err, Contains("would overwrite"));
  folder.write("points.csv", "0,1,0,1\n0,0,1,1\n");
  CHECK_THAT(with({}).err, Contains("--coordinates has 4 rows"));
  folder.write("points.csv", "0,0,0,0\n0,0,0,0\n0,0,0,0\n0,0,0,0\n");
  CHECK_THAT(with({}).err, Contains("at most 3"));
}

TEST_CASE_METHOD(CommandFixture, "Ctrl-C while reading ends the command and writes nothing", "[command]") {
  Process solve{command({"solve", "-", "-o", "x.mtx"}), folder.path()};
  // More than a pipe holds, so the command is reading by the time that this returns.
  solve.write("%%MatrixMarket matrix coordinate real general\n" + std::string(200'000, '\n'));
  solve.signal(SIGINT);
  CHECK(solve.wait().code == 128 + SIGINT);
  CHECK_FALSE(folder.has("x.mtx"));
}

TEST_CASE_METHOD(CommandFixture, "A reader that leaves early is no failure", "[command]") {
  Process solve{command({"solve", "-"}), folder.path()};
  solve.close_output();
  solve.write(folder.read("a.csv"));
  solve.close_input();
  CHECK(solve.wait().code == 0);
}

TEST_CASE_METHOD(CommandFixture, "inspect measures the matrix, in JSON and in words", "[command]") {
  const Json found = Json::parse(gabp({"inspect", "a.csv", "--json"}).out);
  CHECK(found.at("rows") == 3);
  CHECK(found.at("columns") == 3);
  CHECK(found.at("nonzeros") == 9);
  CHECK(found.at("frobenius_norm").get<double>() == Approx(std::sqrt(54.0)));
  CHECK(found.at("symmetric") == true);
  CHECK(found.at("diagonally_dominant") == true);
  CHECK(found.at("tree") == false);
  CHECK(found.at("walk_radius").get<double>() == Approx(0.5).epsilon(1e-3));
  CHECK_THAT(gabp({"inspect", "a.csv"}).out, Contains(found.at("verdict").get<std::string>()));
  CHECK(Json::parse(gabp({"inspect", "-", "--json"}, "0,3\n3,0\n").out).at("walk_radius").is_null());
}

TEST_CASE_METHOD(CommandFixture, "The help has examples, and the manuals name each of its flags",
                 "[command]") {
  const std::string name = GENERATE("solve", "inspect", "worker", "live");
  const Finished run = gabp({name, "--help"});
  CHECK(run.code == 0);
  CHECK_THAT(run.out, Contains("Examples:\n  gabp " + name));

  for (const char* page :
       {GABP_SOURCE_DIR "/docs/command.md", GABP_SOURCE_DIR "/runtime/command/gabp.1.in"}) {
    std::string manual;
    std::getline(std::ifstream{page}, manual, '\0');
    std::erase(manual, '\\');
    std::istringstream words{run.out};
    for (std::string word; words >> word;) {
      CAPTURE(page, word);
      if (word.starts_with("--")) CHECK(manual.find(word) != std::string::npos);
    }
  }
}

TEST_CASE_METHOD(CommandFixture, "Without a subcommand, only --help and --version succeed", "[command]") {
  CHECK_THAT(gabp({"--version"}).out, Catch::Matches("gabp [0-9]+\\.[0-9]+\\.[0-9]+\n"));
  CHECK(gabp({"--help"}).code == 0);
  CHECK(gabp({}).code == 2);
}

}  // namespace gabp::testing
