#pragma once

#include <gabp/result.hpp>

#include "runtime/command/requests.hpp"
#include "runtime/files/read.hpp"

// Which files the command may use, and how it labels those that it writes.
namespace gabp::runtime::command {

/// Whether both paths lead to one file, which need not exist yet.
bool same_file(const std::filesystem::path& one, const std::filesystem::path& other);

/// An empty path was not given.
struct NamedPath {
  const char* name;
  std::filesystem::path path;
};

/// Throws `InputError` unless every output can be written, and none would replace an input or another output.
void check_paths(std::vector<NamedPath> inputs, const std::vector<NamedPath>& outputs);
void check_paths(const SolveRequest& request);

struct SystemFiles {
  Contents a;
  /// One column of ones, unless b was given.
  FileColumns b;
  /// If A is left unread; `a` is then empty.
  std::shared_ptr<detail::EntrySource> stream{};

  [[nodiscard]] Index rows() const { return stream ? stream->rows : a.real.rows(); }
  [[nodiscard]] Index columns() const { return stream ? stream->columns : a.real.columns(); }
};

/// Where A's file could be meant in two ways, the length of b may settle it.
SystemFiles read_system_files(const SystemPaths& request, const ShareObserver& observer,
                              bool may_stream = false);
/// The same for a solver, whose memory is made ready meanwhile if it will run here on several threads.
SystemFiles read_for_solver(const SystemRequest& request, const ShareObserver& observer,
                            bool may_stream = false);

/// The request's options, with the hints that its files hold.
Options options_with_hints(const SystemRequest& request, Index columns);

/// Writes x. In Matrix Market, a comment marks an estimate that did not converge.
template <class Scalar = double>
void write_solution(const std::filesystem::path& path, const ColumnsOf<Scalar>& x, const Report& report);

}  // namespace gabp::runtime::command
