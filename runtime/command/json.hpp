#pragma once

#include <gabp/result.hpp>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/inspect/inspection.hpp"
#include "runtime/peer/peer_status.hpp"

// All the JSON that the command reads and prints. Each text is one line, with its newline.
namespace gabp::runtime::command {

/// A solve's report, with what only the command knows.
struct RunReport {
  Report solve;
  double read_seconds = 0;
  std::optional<Variances> variances{};
  double variance_seconds = 0;
  std::optional<Covariances> covariances{};
  std::optional<JointCovariance> joint_covariance{};
  std::optional<Samples> samples{};
  std::optional<LogDeterminant> determinant{};
  std::optional<Inertia> inertia{};
};

std::string report_json(const RunReport& report);
std::string inspection_json(const Inspection& inspection);
std::string values_json(std::span<const double> x);
std::string variances_json(const Variances& variances);
std::string status_json(const PeerStatus& status);
std::string status_json(const WorkerStatus& status);
std::string error_json(std::string_view message);
std::string ok_json();
/// Counted from 0 here, and from 1 in the text.
std::string first_variable_json(Index first);

/// One line of `gabp live` or of a peer, with rows and columns counted from 0.
struct LiveCommand {
  enum class Op {
    set_b,
    set_a,
    add_b,
    add_a,
    add_variables,
    marginalize,
    solve,
    get,
    write,
    variances,
    status,
    connect
  };
  Op op = Op::solve;
  Index row = 0;
  Index column = 0;
  double value = 0;
  std::vector<Index> rows{};
  std::vector<Index> columns{};
  std::vector<double> values{};
  Index count = 0;
  std::string path{};
  std::string address{};
};

/// Throws `InputError` unless the line is a whole command that fits a matrix of this shape.
LiveCommand parse_live_command(std::string_view line, Index rows, Index columns, bool for_peer = false);

}  // namespace gabp::runtime::command
