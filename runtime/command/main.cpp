#include <malloc.h>
#include <sys/resource.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <gabp/error.hpp>
#include <new>

#include "nodes/support/buffer.hpp"
#include "runtime/command/console.hpp"
#include "runtime/command/requests.hpp"

namespace gabp::runtime::command {
namespace {

ExitCode run(const TextRequest& request) {
  print(request.text);
  return ExitCode::success;
}

ExitCode fail(ExitCode code, const char* message) {
  std::fprintf(stderr, "gabp: %s\n", message);
  return code;
}

/// A job takes a descriptor for each worker, and the usual soft limit is 1,024.
void allow_all_descriptors() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

ExitCode run_command(int count, const char* const* arguments) {
  try {
    return std::visit([](const auto& request) { return run(request); }, parse_arguments(count, arguments));
  } catch (const ClusterError& error) {
    return fail(ExitCode::cluster_failed, error.what());
  } catch (const OutputError& error) {
    return fail(ExitCode::not_converged, error.what());
  } catch (const std::bad_alloc&) {
    return fail(
        ExitCode::bad_input,
        "out of memory. --method krylov needs the least, and --workers spreads the actors over hosts");
  } catch (const std::exception& error) {
    return fail(ExitCode::bad_input, error.what());
  }
}

}  // namespace
}  // namespace gabp::runtime::command

int main(int count, char** arguments) {
  // A closed pipe or a limit on file sizes should fail the one write, not end the process.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // An arena for each thread would reserve 64 MB of a limited address space.
  if (gabp::nodes::address_space_limit()) mallopt(M_ARENA_MAX, 1);
  gabp::runtime::command::allow_all_descriptors();
  const auto code = gabp::runtime::command::run_command(count, arguments);
  std::fflush(stdout);
  // A cancelled factorisation may still run on its thread, so static objects must not be destroyed.
  std::_Exit(static_cast<int>(code));
}
