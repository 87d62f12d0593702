#include "tests/support/skipping.hpp"

#include <iostream>
#include <vector>

#define CATCH_CONFIG_EXTERNAL_INTERFACES
#include "tests/support/catch.hpp"

namespace gabp::testing {
namespace {

std::vector<std::string>& reasons() {
  static std::vector<std::string> all;
  return all;
}

// Catch2 2 has no verdict for a skipped test, and would call one that returns early passed.
struct SkipReporter : Catch::TestEventListenerBase {
  using Catch::TestEventListenerBase::TestEventListenerBase;

  void testRunEnded(const Catch::TestRunStats& run) override {
    for (const std::string& reason : reasons()) std::cout << "Skipped: " << reason << '\n';
    std::cout << run.totals.testCases.passed << " passed, " << run.totals.testCases.failed << " failed, "
              << reasons().size() << " skipped\n";
  }
};

CATCH_REGISTER_LISTENER(SkipReporter)

}  // namespace

std::string unless_lacking(const std::string& lacking, const std::string& tags) {
  if (lacking.empty()) return tags;
  reasons().push_back(lacking);
  return "[.skipped]";
}

}  // namespace gabp::testing
