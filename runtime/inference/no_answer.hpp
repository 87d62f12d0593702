#pragma once

#include <gabp/result.hpp>

namespace gabp::runtime {

/// Thrown where the input is sound, but what was asked for does not exist or cannot be found.
struct NoAnswer {
  Status status;
  std::string note;
};

}  // namespace gabp::runtime
