#pragma once

#include <filesystem>
#include <gabp/files.hpp>
#include <gabp/peer.hpp>
#include <variant>

#include "runtime/cluster/worker.hpp"

namespace gabp::runtime::command {

enum class ExitCode { success = 0, not_converged = 1, bad_input = 2, cluster_failed = 3 };

/// Here and below, an empty path means that none was given.
struct SystemPaths {
  std::filesystem::path a;
  Format format = Format::automatic;
  std::filesystem::path b;
  Transpose transpose = Transpose::none;
};

/// What `solve` and `live` share.
struct SystemRequest : SystemPaths {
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
  std::filesystem::path variances_of;
  std::filesystem::path variance_errors;
  std::filesystem::path covariances;
  std::filesystem::path covariance_pattern;
  std::filesystem::path joint_covariance;
  std::filesystem::path samples;
  int sample_count = 0;
  bool log_determinant = false;
  bool inertia = false;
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

struct PeerRequest {
  std::filesystem::path rows;
  Format format = Format::automatic;
  std::filesystem::path b;
  std::filesystem::path output;
  std::filesystem::path variances;
  PeerOptions options;
  bool json = false;
  bool quiet = false;
  bool exit_with_stdin = false;
};

struct SplitRequest : SystemPaths {
  int parts = 0;
  std::filesystem::path folder;
  /// The first part's; the others get the next ports.
  std::string listen = "127.0.0.1:7421";
};

struct StatusRequest {
  std::string address;
  Tls tls;
  double wait = 0;
};

/// The answer to --help or --version.
struct TextRequest {
  std::string text;
};

using Request = std::variant<TextRequest, SolveRequest, LiveRequest, InspectRequest, WorkerRequest,
                             PeerRequest, SplitRequest, StatusRequest>;

/// Throws `InputError` for whatever can be refused without opening a file.
Request parse_arguments(int count, const char* const* arguments);

ExitCode run(const SolveRequest& request);
ExitCode run(const LiveRequest& request);
ExitCode run(const InspectRequest& request);
ExitCode run(const WorkerRequest& request);
ExitCode run(const PeerRequest& request);
ExitCode run(const SplitRequest& request);
ExitCode run(const StatusRequest& request);

}  // namespace gabp::runtime::command
