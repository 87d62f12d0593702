#pragma once

#include <gabp/peer.hpp>

#include "runtime/analysis/shape.hpp"
#include "runtime/cluster/deployment.hpp"

namespace gabp::runtime {

/// Throws `InputError` for a value out of range, or an option that does not apply to the method.
void validate(const Options& options);
/// The same, and gives them back with the coordinates listed by axis.
Options checked(Options options);
/// The same for an option that does not apply to the shape of the system.
void validate(const Options& options, const Shape& shape);

/// Whether the method is GaBP itself or one of its classical special cases.
bool passes_beliefs(Method method);

/// Whether the options ask for what points do not have.
bool needs_single_variables(const Options& options);
/// Whether such a system can be solved while its rows lie only on the workers.
bool can_stream(const Options& options, const Shape& shape);
/// Whether a large square matrix had better be given as a stream. Elimination gathers it after all, but can
/// first tell whether it fits.
bool wants_stream(const Options& options);

void check_tolerance(double tolerance);
void check_wait(double seconds);
void validate(const PeerOptions& options);

}  // namespace gabp::runtime
