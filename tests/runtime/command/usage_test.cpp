#include <gabp/complex.hpp>
#include "tests/runtime/command/fixture.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

TEST_CASE_METHOD(CommandFixture, "A mistyped command, flag or method gets the nearest name", "[command]") {
  for (const auto& [arguments, name] : std::vector<std::pair<Arguments, std::string>>{
           {{"sovle", "a.csv"}, "solve"},
           {{"help", "inspec"}, "inspect"},
           {{"solve", "a.csv", "--tolerance", "1e-3"}, "--tol"},
           {{"solve", "--mehtod=direct"}, "--method"},
           {{"solve", "a.csv", "-json"}, "--json"},
           {{"solve", "a.csv", "--method", "Multi-level"}, "multilevel"}}) {
    const Finished run = gabp(arguments);
    CHECK(run.code == 2);
    CHECK_THAT(run.err, Contains("did you mean " + name + "?"));
  }
  CHECK_THAT(gabp({"frobnicate"}).err, Contains("no command 'frobnicate'") && !Contains("did you mean"));
  CHECK(gabp({"help", "solve"}).out == gabp({"solve", "--help"}).out);
  CHECK(gabp({"help"}).out == gabp({"--help"}).out);
}

TEST_CASE_METHOD(CommandFixture, "x may go to standard output or nowhere, and a failed stream exits 1",
                 "[command]") {
  CHECK_THAT(numbers_in(gabp({"solve", "a.csv", "b.txt", "-o", "-"}).out), near({1, 2, 3}));
  CHECK(gabp({"solve", "a.csv", "-o", "-", "--json"}).code == 2);
  const Finished nowhere = gabp({"solve", "a.csv", "-o", "/dev/null", "--history", "/dev/null"});
  CHECK((nowhere.code == 0 && nowhere.out.empty()));
  for (const char* words : {"solve a.csv", "solve a.csv --json", "inspect a.csv"}) {
    const Finished full = run_process(
        {"sh", "-c", std::string{"exec \"$0\" "} + words + " >/dev/full", GABP_PROGRAM}, {}, folder.path());
    CHECK(full.code == 1);
    CHECK_THAT(full.err, Contains("No space left"));
  }
}

TEST_CASE_METHOD(CommandFixture, "The length of b tells triplets from a table", "[command]") {
  folder.write("a.dat", "1 1 3\n2 2 4\n3 3 5\n1 2 1\n");
  CHECK_THAT(numbers_in(gabp({"solve", "a.dat", "-"}, "5\n8\n15\n").out), near({1, 2, 3}));
  CHECK(Json::parse(gabp({"solve", "a.dat", "-", "--json"}, "1\n2\n3\n4\n").out)["problem"] ==
        "least_squares");
  CHECK_THAT(gabp({"solve", "a.dat"}).err, Contains("a.dat") && Contains("--format triplets"));
  CHECK(Json::parse(gabp({"inspect", "a.dat", "--format", "triplets", "--json"}).out)["rows"] == 3);
}

TEST_CASE_METHOD(CommandFixture, "A complex system is inspected and solved, and so is a complex b alone",
                 "[command]") {
  folder.write("h.csv", "2,1i\n-1i,2\n");
  const Json found = Json::parse(gabp({"inspect", "h.csv", "--json"}).out);
  CHECK((found["complex"] == true && found["hermitian"] == true && found["symmetric"] == false &&
         found["nonzeros"] == 4));
  CHECK(found["walk_radius"].get<double>() == Approx(0.5));
  CHECK(gabp({"solve", "h.csv", "-", "--method", "direct"}, "3i\n3\n").out == "0+1j\n1+0j\n");
  CHECK_THAT(gabp({"solve", "h.csv", "--log-determinant"}).err, Contains("complex"));
  CHECK_THAT(gabp({"live", "h.csv"}).err, Contains("complex"));
  // Its magnitudes would make it singular.
  folder.write("t.csv", "1,1i\n1i,1\n");
  CHECK(Json::parse(gabp({"inspect", "t.csv", "--json"}).out)["guaranteed"] == true);
  REQUIRE(gabp({"solve", "a.csv", "-", "-o", "x.mtx"}, "9i\n12i\n15i\n").code == 0);
  CHECK(std::abs(read_complex_vector(folder.file("x.mtx")).at(2) - Complex{0, 3}) < 1e-6);
}

}  // namespace
}  // namespace gabp::testing
