#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>

#include "runtime/files/readers.hpp"

namespace gabp::runtime {

/// A Matrix Market file's banner and size line. A vector has one column.
struct MarketHeader {
  bool vector = false;
  bool coordinate = false;
  bool pattern = false;
  bool complex = false;
  bool hermitian = false;
  Symmetry symmetry = Symmetry::general;
  Index rows = 0;
  Index columns = 0;
  std::int64_t entries = 0;

  [[nodiscard]] int indices_per_entry() const { return coordinate ? 2 - static_cast<int>(vector) : 0; }
  [[nodiscard]] int fields_per_entry() const { return indices_per_entry() + (pattern ? 0 : complex ? 2 : 1); }
};

/// Refuses a header that promises more than the file or the memory can hold.
MarketHeader read_market_header(LineReader& text, const Expectation& expected);

/// Whether the line is meant as one, even if it is not valid.
bool is_banner(std::string_view line);

}  // namespace gabp::runtime
