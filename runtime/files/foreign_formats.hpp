#pragma once

#include <optional>
#include <string_view>

namespace gabp::runtime {

/// If a file that starts so is in a known format that is not read: its name, and what to do instead.
std::optional<std::string_view> foreign_format(std::string_view start);

}  // namespace gabp::runtime
