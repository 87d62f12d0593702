#pragma once

#include "nodes/program/program.hpp"

namespace gabp::nodes {

/// Exact messages on a junction tree. Its cliques come as commands, in place of rows.
std::unique_ptr<Program> junction_program(Context& context);

}  // namespace gabp::nodes
