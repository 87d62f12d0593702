#include "tests/demos/demo_fixture.hpp"

namespace gabp::demo_tests {
namespace {

using Catch::Contains;

TEST_CASE_METHOD(DemoFixture, "The cluster demo is right under both schedules, and marks both mishaps",
                 "[demos]") {
  const std::string text = run("cluster", {"--side", "40"});
  const std::string lead = "known answer: ";
  int solves = 0;
  for (auto place = text.find(lead); place != std::string::npos; place = text.find(lead, place + 1), ++solves)
    CHECK(std::stod(text.substr(place + lead.size())) < 1e-7);
  CHECK(solves == 2);
  CHECK_THAT(text,
             Contains("slowed the worker") && Contains("killed the worker") && Contains("workers lost: 1"));
  CHECK_THAT(folder.read("residuals.svg"),
             Contains(">async<") && Contains(">parallel<") && Contains("is slowed") && Contains("is lost"));
}

}  // namespace
}  // namespace gabp::demo_tests
