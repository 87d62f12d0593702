#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace gabp::runtime::command {

/// Prints one reply to each line of standard input, until that or standard output ends, or `goes_on` says no.
/// An exception becomes a line that has the error, and unless it is an `InputError` it is then thrown on.
void answer_lines(const std::function<std::string(std::string_view)>& reply_to,
                  const std::function<bool()>& goes_on);

}  // namespace gabp::runtime::command
