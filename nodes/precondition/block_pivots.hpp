#pragma once

#include "nodes/formats/blocks.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// One forward pass of GaBP's precision messages between points, each a small matrix. Gives the inverse of
/// each point's pivot P_i = A_ii - sum over k < i of A_ik P_k^-1 A_ki, stored as the diagonal blocks are.
template <class Real>
Buffer<Real> inverse_block_pivots(const BlockMatrix<Real>& matrix, const v1::Setup& setup);

}  // namespace gabp::nodes
