#pragma once

#include <gabp/files.hpp>
#include <nlohmann/json.hpp>
#include <sstream>
#include "tests/support/catch.hpp"

#include "tests/support/process.hpp"

namespace gabp::testing {

using Arguments = std::vector<std::string>;
using Json = nlohmann::json;
using Numbers = std::vector<double>;

/// A folder in which the command runs, with a loop of three variables: A = 3 I + ones, whose inverse is
/// (I - ones / 6) / 3, and a b whose answer is 1, 2, 3.
class CommandFixture {
 protected:
  CommandFixture() {
    folder.write("a.csv", "4,1,1\n1,4,1\n1,1,4\n");
    folder.write("b.txt", "9\n12\n15\n");
  }

  static Arguments command(Arguments arguments) {
    arguments.insert(arguments.begin(), GABP_PROGRAM);
    return arguments;
  }

  [[nodiscard]] Finished gabp(const Arguments& arguments, std::string_view input = {}) const {
    return run_process(command(arguments), input, folder.path());
  }

  [[nodiscard]] Numbers vector_in(std::string_view name) const { return read_vector(folder.file(name)); }

  ScratchFolder folder;
};

inline Numbers numbers_in(const std::string& text) {
  std::istringstream stream{text};
  Numbers numbers;
  for (double number = 0; stream >> number;) numbers.push_back(number);
  return numbers;
}

inline auto near(const Numbers& expected) {
  // Catch's matcher for vectors keeps a reference, which is enough within one assertion.
  return Catch::Matchers::Approx(expected).margin(1e-6);
}

}  // namespace gabp::testing
