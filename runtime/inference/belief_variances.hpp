#pragma once

#include "runtime/model/model.hpp"

namespace gabp::runtime {

/// The inverses of GaBP's marginal precisions, for all variables of a plain system with no changes. They are
/// exact on a tree. Throws `NoAnswer` or `Abandoned`.
Variances belief_variances(Model& model);

}  // namespace gabp::runtime
