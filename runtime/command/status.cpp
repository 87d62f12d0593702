#include "runtime/command/console.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/requests.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp::runtime::command {

ExitCode run(const StatusRequest& request) {
  check_wait(request.wait);
  print(std::visit([](const auto& status) { return status_json(status); },
                   ask_status(request.address, request.tls, request.wait)));
  return ExitCode::success;
}

}  // namespace gabp::runtime::command
