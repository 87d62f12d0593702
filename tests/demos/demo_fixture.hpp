#pragma once

#include <cmath>
#include <sstream>
#include "tests/support/catch.hpp"

#include "tests/support/process.hpp"

namespace gabp::demo_tests {

using Words = std::vector<std::string>;
using Numbers = std::vector<double>;
using Dense = std::vector<Numbers>;

/// By Gauss-Jordan elimination, for a positive definite matrix.
inline Dense inverse(Dense a) {
  for (std::size_t pivot = 0; pivot < a.size(); ++pivot) {
    const double scale = 1 / std::exchange(a[pivot][pivot], 1);
    for (double& entry : a[pivot]) entry *= scale;
    for (std::size_t row = 0; row < a.size(); ++row) {
      if (row == pivot) continue;
      const double factor = std::exchange(a[row][pivot], 0);
      for (std::size_t column = 0; column < a.size(); ++column) a[row][column] -= factor * a[pivot][column];
    }
  }
  return a;
}

inline double dot(const Numbers& a, const Numbers& b) {
  double sum = 0;
  for (std::size_t k = 0; k < a.size(); ++k) sum += a[k] * b[k];
  return sum;
}

inline Numbers times(const Dense& a, const Numbers& x) {
  Numbers product;
  for (const Numbers& row : a) product.push_back(dot(row, x));
  return product;
}

/// A folder in which demos run and leave their results.
class DemoFixture {
 protected:
  testing::Finished attempt(const std::string& demo, Words arguments) const {
    arguments.insert(arguments.begin(), {GABP_DEMO_DIR "/" + demo, "--output", "."});
    return testing::run_process(arguments, {}, folder.path());
  }

  /// Returns what the demo printed.
  std::string run(const std::string& demo, const Words& arguments) const {
    const testing::Finished finished = attempt(demo, arguments);
    INFO(finished.err);
    REQUIRE(finished.code == 0);
    return finished.out;
  }

  [[nodiscard]] std::vector<Words> cells(const std::string& file, int header_lines = 1) const {
    std::vector<Words> rows;
    std::istringstream text{folder.read(file)};
    for (std::string line; std::getline(text, line);) {
      if (header_lines-- > 0) continue;
      std::istringstream row{line};
      rows.emplace_back();
      for (std::string cell; std::getline(row, cell, ',');) rows.back().push_back(cell);
    }
    return rows;
  }

  [[nodiscard]] Dense numbers(const std::string& file, int header_lines = 1) const {
    Dense rows;
    for (const Words& row : cells(file, header_lines)) {
      rows.emplace_back();
      for (const std::string& cell : row) rows.back().push_back(std::stod(cell));
    }
    return rows;
  }

  testing::ScratchFolder folder;
};

}  // namespace gabp::demo_tests
