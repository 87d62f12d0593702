#include "tests/demos/demo_fixture.hpp"

namespace gabp::demo_tests {
namespace {

using Catch::Contains;

TEST_CASE_METHOD(DemoFixture, "The grid's operators end at the central estimate, and both pictures are drawn",
                 "[demos]") {
  const std::string text =
      run("grid", {"--side", "12", "--operators", "4", "--seconds", "2", "--delay", "1"});
  CHECK_THAT(text, Contains("area 2 is cut off") && Contains("area 2 is back"));
  std::istringstream table{text.substr(text.find("block Jacobi") + 12)};
  int areas = 0;
  for (double area = 0, buses = 0, error = 1, rival = 0; table >> area >> buses >> error >> rival; ++areas) {
    CHECK(buses == 36);
    CHECK(error < 1e-5);
  }
  CHECK(areas == 4);
  CHECK_THAT(folder.read("areas.svg"), Contains("area 2, cut off") && Contains("area 4"));
  CHECK_THAT(folder.read("errors.svg"), Contains("area 4, peers") && Contains("area 4, block Jacobi"));
}

}  // namespace
}  // namespace gabp::demo_tests
