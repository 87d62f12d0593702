#include <csignal>

#include "tests/runtime/command/fixture.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

Json ask(Process& live, const std::string& line) {
  live.write(line + '\n');
  return Json::parse(live.read_line());
}

Numbers solve_and_get(Process& live) {
  CHECK(ask(live, R"({"op": "solve"})").at("status") == "converged");
  return ask(live, R"({"op": "get", "rows": [1, 2, 3]})").at("x").get<Numbers>();
}

std::string address_of(Process& worker) {
  const std::string line = worker.read_line();
  REQUIRE_THAT(line, Catch::Matches("listening on 127\\.0\\.0\\.1:[1-9][0-9]*"));
  return line.substr(line.rfind(' ') + 1);
}

}  // namespace

TEST_CASE_METHOD(CommandFixture, "live follows changes to b and to A, a reply at a time", "[command]") {
  Process live{command({"live", "a.csv", "b.txt"}), folder.path()};
  CHECK_THAT(solve_and_get(live), near({1, 2, 3}));

  CHECK(ask(live, R"({"op": "set_b", "row": 1, "value": 27})").at("ok") == true);
  CHECK_THAT(solve_and_get(live), near({6, 1, 2}));

  // The first row becomes 4 x1 + 4 x2 + x3 = 15.
  ask(live, R"({"op": "set_a", "row": 1, "column": 2, "value": 4})");
  ask(live, R"({"op": "set_b", "row": 1, "value": 15})");
  CHECK_THAT(solve_and_get(live), near({1, 2, 3}));

  CHECK(ask(live, R"({"op": "write", "path": "x.csv"})").at("ok") == true);
  CHECK_THAT(vector_in("x.csv"), near({1, 2, 3}));
  live.close_input();
  const Finished run = live.wait();
  CHECK(run.code == 0);
  CHECK(run.out.empty());
}

TEST_CASE_METHOD(CommandFixture, "live grows, forgets and gives variances", "[command]") {
  Process live{command({"live", "a.csv", "b.txt"}), folder.path()};
  solve_and_get(live);
  // The fourth variable lies 5 beyond the third, with a variance of 1.
  CHECK(ask(live, R"({"op": "add_variables", "count": 1})").at("first") == 4);
  CHECK(ask(live, R"({"op": "get", "rows": [4]})").contains("error"));
  ask(live, R"({"op": "add_a", "rows": [3, 3, 4, 4], "columns": [3, 4, 3, 4], "values": [1, -1, -1, 1]})");
  ask(live, R"({"op": "add_b", "rows": [3, 4], "values": [-5, 5]})");
  CHECK(ask(live, R"({"op": "marginalize", "rows": [1, 1]})").at("ok") == true);
  CHECK_THAT(solve_and_get(live), near({2, 3, 8}));
  CHECK(ask(live, R"({"op": "get", "rows": [4]})").contains("error"));
  CHECK_THAT(ask(live, R"({"op": "variances", "rows": [3, 1]})").at("variances").get<Numbers>(),
             near({23.0 / 18, 5.0 / 18}));
}

TEST_CASE_METHOD(CommandFixture, "live has nothing to give before its first solve", "[command]") {
  Process live{command({"live", "a.csv"}), folder.path()};
  CHECK(ask(live, R"({"op": "get", "rows": [1]})").contains("error"));
  CHECK(ask(live, R"({"op": "write", "path": "x.mtx"})").contains("error"));
  CHECK_FALSE(folder.has("x.mtx"));
  CHECK(ask(live, R"({"op": "solve"})").at("setup_seconds") > 0);
}

TEST_CASE_METHOD(CommandFixture, "A bad line gets an error from live and changes nothing", "[command]") {
  Process live{command({"live", "a.csv", "b.txt"}), folder.path()};
  solve_and_get(live);
  for (const std::string& line :
       Arguments{"",
                 "solve",
                 "[1]",
                 "{}",
                 R"({"op": 5})",
                 R"({"op": "dance"})",
                 "{\"op\": \"\xff\xfe\"}",
                 std::string(100'000, '['),
                 R"({"op": "set_b", "row": 0, "value": 1})",
                 R"({"op": "set_b", "row": 4, "value": 1})",
                 R"({"op": "set_b", "row": 1.5, "value": 1})",
                 R"({"op": "set_b", "row": 4294967297, "value": 1})",
                 R"({"op": "set_b", "row": 1, "value": 1e999})",
                 R"({"op": "set_b", "row": 1, "value": "1"})",
                 R"({"op": "set_b", "row": 1, "column": 2, "value": 1})",
                 R"({"op": "set_a", "row": 1, "value": 1})",
                 R"({"op": "set_a", "row": 1, "column": -1, "value": 1})",
                 R"({"op": "add_variables", "count": -1})",
                 R"({"op": "add_variables", "count": 2147483647})",
                 R"({"op": "add_a", "rows": [1, 2], "columns": [1], "values": [1, 1]})",
                 R"({"op": "add_b", "rows": [1, 2], "values": [1, "2"]})",
                 R"({"op": "marginalize", "rows": [1, 2, 3]})",
                 R"({"op": "variances", "rows": [4]})",
                 R"({"op": "get", "rows": 1})",
                 R"({"op": "get", "rows": [1, 4]})",
                 R"({"op": "write", "path": "b.txt"})",
                 R"({"op": "write", "path": "missing/x.mtx"})"}) {
    CAPTURE(line.substr(0, 80));
    CHECK(ask(live, line).contains("error"));
  }
  CHECK_THAT(solve_and_get(live), near({1, 2, 3}));
  CHECK(folder.read("b.txt") == "9\n12\n15\n");
}

TEST_CASE_METHOD(CommandFixture, "live takes Windows line ends and a last line without one", "[command]") {
  const Finished run =
      gabp({"live", "a.csv", "b.txt"}, "{\"op\": \"solve\"}\r\n{\"op\": \"get\", \"rows\": [3]}");
  CHECK_THAT(Json::parse(run.out.substr(run.out.find('\n'))).at("x").get<Numbers>(), near({3}));
}

TEST_CASE_METHOD(CommandFixture, "A worker names its port and ends cleanly on a signal", "[command]") {
  Process worker{command({"worker", "--listen", "127.0.0.1:0", "--memory-limit", "500M"})};
  address_of(worker);
  worker.signal(GENERATE(SIGINT, SIGTERM));
  const Finished run = worker.wait();
  CHECK(run.code == 0);
  CHECK(run.out.empty());
}

TEST_CASE_METHOD(CommandFixture, "A worker can end with its standard input", "[command]") {
  Process worker{command({"worker", "--listen", "127.0.0.1:0", "--exit-with-stdin"})};
  address_of(worker);
  worker.close_input();
  CHECK(worker.wait().code == 0);
}

TEST_CASE_METHOD(CommandFixture, "A worker refuses a memory limit that is no size", "[command]") {
  const Finished run = gabp({"worker", "--listen", "127.0.0.1:0", "--exit-with-stdin", "--memory-limit",
                             GENERATE("lots", "0", "8X", "1e30G")});
  CHECK(run.code == 2);
  CHECK_THAT(run.err, Contains("--memory-limit"));
}

TEST_CASE_METHOD(CommandFixture, "solve uses a worker, and gives exit 3 once it is gone",
                 "[command][workers]") {
  Process worker{command({"worker", "--listen", "127.0.0.1:0"})};
  worker.close_input();
  const std::string address = address_of(worker);
  CHECK_THAT(numbers_in(gabp({"solve", "a.csv", "b.txt", "--workers", address}).out), near({1, 2, 3}));

  worker.signal(SIGTERM);
  CHECK_THAT(worker.wait().err, Contains("gabp worker: "));
  const Finished run = gabp({"solve", "a.csv", "b.txt", "--workers", address});
  CHECK(run.code == 3);
  CHECK_THAT(run.err, Contains(address));
}

TEST_CASE_METHOD(CommandFixture, "solve starts local workers of its own", "[command][workers]") {
  const Finished run = gabp({"solve", "a.csv", "b.txt", "--local-workers", "2"});
  CHECK(run.code == 0);
  CHECK_THAT(numbers_in(run.out), near({1, 2, 3}));
}

}  // namespace gabp::testing
