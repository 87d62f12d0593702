#pragma once

#include <filesystem>
#include <gabp/options.hpp>
#include <variant>

#include <gabp/files.hpp>
#include "runtime/cluster/worker.hpp"

namespace gabp::runtime::command {

enum class ExitCode { success = 0, not_converged = 1, bad_input = 2, cluster_failed = 3 };

/// What `solve` and `live` share. Here and below, an empty path means that none was given.
struct SystemRequest {
  std::filesystem::path a;
  Format format = Format::automatic;
  std::filesystem::path b;
  std::filesystem::path coordinates;
  std::filesystem::path null_space;
  Options options;
  bool quiet = false;
};

struct SolveRequest : SystemRequest {
  std::filesystem::path guess;
  std::filesystem::path output;
  std::filesystem::path history;
  std::filesystem::path trace;
  std::filesystem::path checkpoint;
  std::filesystem::path variances;
  VarianceOptions variance_options;
  std::filesystem::path covariances;
  bool log_determinant = false;
  bool json = false;
};

struct LiveRequest : SystemRequest {};

struct InspectRequest {
  std::filesystem::path a;
  Format format = Format::automatic;
  bool json = false;
};

struct WorkerRequest {
  WorkerOptions options;
  bool exit_with_stdin = false;
};

/// The answer to --help or --version.
struct TextRequest {
  std::string text;
};

using Request = std::variant<TextRequest, SolveRequest, LiveRequest, InspectRequest, WorkerRequest>;

/// Throws `InputError` for whatever can be refused without opening a file.
Request parse_arguments(int count, const char* const* arguments);

ExitCode run(const SolveRequest& request);
ExitCode run(const LiveRequest& request);
ExitCode run(const InspectRequest& request);
ExitCode run(const WorkerRequest& request);

}  // namespace gabp::runtime::command
