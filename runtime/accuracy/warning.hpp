#pragma once

#include <string>

#include "runtime/model/answer.hpp"

namespace gabp::runtime {

/// In words, how many digits an x with this error has.
std::string trusted_digits(double error);

/// In words, why a solved answer may be poor or not unique; empty if there is no reason.
std::string warning_about(const Answer& answer);

}  // namespace gabp::runtime
