#pragma once

#include <functional>
#include <string>

// What the commands that run until they are stopped have in common.
namespace gabp::runtime::command {

/// A descriptor that SIGINT and SIGTERM make readable. Threads inherit the mask, so call this before any
/// start.
int divert_stop_signals();

/// Returns at such a signal or, with `watch_input`, when standard input ends.
void wait_for_stop(int signals, bool watch_input);

/// Writes lines to standard error, each after the command's name.
std::function<void(const std::string&)> log_of(const std::string& command);

}  // namespace gabp::runtime::command
