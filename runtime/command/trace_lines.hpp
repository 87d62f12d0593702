#pragma once

#include <exception>
#include <gabp/options.hpp>
#include <string>

#include "runtime/files/output.hpp"

namespace gabp::runtime::command {

/// Writes the lines of --trace as the messages come, as there may be more than memory holds.
class TraceLines {
 public:
  explicit TraceLines(const TextSink& sink) : sink_{&sink} {}

  /// A failed write does not end the solve: it is kept for `finish`.
  void add(const BeliefMessage& message);
  /// Throws if any line could not be written.
  void finish();

 private:
  void flush();

  const TextSink* sink_;
  std::string text_;
  std::exception_ptr failure_;
};

}  // namespace gabp::runtime::command
