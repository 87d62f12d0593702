#pragma once

#include <memory>

#include "nodes/formats/operator.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/precondition/preconditioner.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// Diagonal loading, after Johnson, Bickson and Dolev: each application is a run of GaBP, under the recipe's
/// schedule, on a copy of the localized rows whose diagonal is so much larger that it converges.
std::unique_ptr<Preconditioner> loaded_gabp(Context& context, const Rows& rows, const Halo& halo,
                                            const Slots& slots);

}  // namespace gabp::nodes
