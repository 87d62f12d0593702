#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <gabp/error.hpp>
#include <string>

namespace gabp::fuzz {

inline void require(bool holds) {
  if (!holds) std::abort();
}

/// The name of a file in memory that now holds these bytes.
inline std::string file_of(const std::uint8_t* bytes, std::size_t size) {
  static const int descriptor = memfd_create("fuzz", 0);
  require(ftruncate(descriptor, 0) == 0 && pwrite(descriptor, bytes, size, 0) == static_cast<ssize_t>(size));
  return "/proc/self/fd/" + std::to_string(descriptor);
}

/// Any exception but a refusal ends the fuzzer.
template <class Refusal = InputError, class Parse>
void may_refuse(Parse parse) {
  try {
    parse();
  } catch (const Refusal& refusal) {
    require(*refusal.what() != '\0');
  }
}

}  // namespace gabp::fuzz
