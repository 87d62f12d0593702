#pragma once

#include <string>

namespace gabp::testing {

/// The tags for a test that needs something of the machine. Where it is `lacking`, in words, the test does
/// not run, and the last line of the run counts it as skipped.
std::string unless_lacking(const std::string& lacking, const std::string& tags);

}  // namespace gabp::testing
