#include "runtime/cluster/sockets.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/spelling.hpp"
#include "runtime/command/values.hpp"
#include "tests/fuzz/input.hpp"

namespace gabp::fuzz {

using namespace runtime::command;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  const std::string text{reinterpret_cast<const char*>(bytes), size};
  may_refuse([&] {
    const LiveCommand command = parse_live_command(text, 9, 7);
    require(command.row >= 0 && command.row < 9 && command.column >= 0 && command.column < 7);
  });
  may_refuse([&] { require(parse_count(text, 1, 100) <= 100); });
  may_refuse([&] { require(parse_size(text) > 0); });
  may_refuse([&] { require(parse_rows(text).front() >= 0); });
  // Parsing looks nothing up, and connects to nothing.
  may_refuse([&] { runtime::Address::parse(text); });
  require(error_json(suggestion(text, {"--method", "solve"}) + text).ends_with("}\n"));
  return 0;
}

}  // namespace gabp::fuzz
