#pragma once

#include "nodes/program/program.hpp"

namespace gabp::nodes {

/// The paper's methods, which pass beliefs along every edge.
std::unique_ptr<Program> belief_program(Context& context, Rows& rows);
/// The same for a free run in which every actor has one variable; otherwise null. It copies the row.
std::unique_ptr<Program> lone_variable_program(Context& context, const Rows& row);

}  // namespace gabp::nodes
