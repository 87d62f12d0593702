#pragma once

#include <string>

#include "runtime/coordinator/answer.hpp"

namespace gabp::runtime {

/// In words, why a solved answer may be poor or not unique; empty if there is no reason.
std::string warning_about(const Answer& answer, const ActiveSetup& setup);

}  // namespace gabp::runtime
