#pragma once

#include <gabp/result.hpp>

#include "runtime/command/requests.hpp"
#include "runtime/files/columns.hpp"

// Which files the command may use, and how it labels those that it writes.
namespace gabp::runtime::command {

/// Whether both paths lead to one file, which need not exist yet.
bool same_file(const std::filesystem::path& one, const std::filesystem::path& other);

/// Throws `InputError` unless every output can be written, and none would replace an input or another output.
void check_paths(const SolveRequest& request);

/// The columns of b, or one column of ones.
Columns read_right_sides(const SystemRequest& request, const Matrix& a);

/// The request's options, with the hints that its files hold.
Options options_with_hints(const SystemRequest& request, const Matrix& a);

/// Writes x. In Matrix Market, a comment marks an estimate that did not converge.
void write_solution(const std::filesystem::path& path, const Columns& x, const Report& report);

/// Writes the variances asked for, labelled if they are approximate.
void write_variances(const SolveRequest& request, Index variables, const Variances& variances);

}  // namespace gabp::runtime::command
