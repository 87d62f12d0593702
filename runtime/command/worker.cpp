#include "runtime/command/console.hpp"
#include "runtime/command/daemon.hpp"
#include "runtime/command/requests.hpp"

namespace gabp::runtime::command {

ExitCode run(const WorkerRequest& request) {
  const int signals = divert_stop_signals();
  WorkerOptions options = request.options;
  options.log = log_of("worker");
  const Worker worker{options};
  print("listening on " + worker.address() + '\n');
  wait_for_stop(signals, request.exit_with_stdin);
  return ExitCode::success;
}

}  // namespace gabp::runtime::command
