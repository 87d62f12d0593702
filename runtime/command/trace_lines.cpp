#include "runtime/command/trace_lines.hpp"

#include <fmt/format.h>

#include <cmath>
#include <gabp/error.hpp>
#include <iterator>

namespace gabp::runtime::command {
namespace {

constexpr std::size_t write_size = 1 << 16;

/// JSON has no infinity, which a diverging run may send.
std::string number(double value) {
  return std::isfinite(value) ? fmt::to_string(value) : "null";
}

}  // namespace

void TraceLines::add(const BeliefMessage& message) {
  if (failure_) return;
  fmt::format_to(std::back_inserter(text_), R"({{"time":{:.6f},"from":{},"to":{},"precision":{},"mean":{}}})",
                 message.seconds, message.from + 1, message.to + 1, number(message.precision),
                 number(message.mean));
  text_ += '\n';
  if (text_.size() >= write_size) flush();
}

void TraceLines::flush() {
  try {
    (*sink_)(text_);
  } catch (const Error&) {
    failure_ = std::current_exception();
  }
  text_.clear();
}

void TraceLines::finish() {
  if (!failure_) flush();
  if (failure_) std::rethrow_exception(failure_);
}

}  // namespace gabp::runtime::command
