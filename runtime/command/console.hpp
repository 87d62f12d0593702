#pragma once

#include <gabp/error.hpp>
#include <string_view>

namespace gabp::runtime::command {

/// Standard output did not take all that it was given.
class OutputError : public Error {
 public:
  using Error::Error;
};

/// Whether the reader of standard output has gone, as `head` does once it has seen enough.
bool output_closed();

/// Writes to standard output and flushes. Throws `OutputError` if that fails, unless the reader has gone.
void print(std::string_view text);

/// Writes to standard error, in one piece, and never fails.
void tell(std::string_view text);

}  // namespace gabp::runtime::command
