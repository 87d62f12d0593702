#pragma once

#include "nodes/formats/blocks.hpp"
#include "nodes/formats/sell.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/precondition/preconditioner.hpp"

namespace gabp::nodes {

/// One forward pass of GaBP's precision messages, which gives the inverse pivots of diagonal ILU. They do not
/// depend on b, so every sweep reuses them. Frees the matrix's mirrors, which only this needs.
template <class Real>
Buffer<Real> inverse_pivots(const SellMatrix<Real>& matrix, const v1::Setup& setup);

/// For A = L + D + U + E (earlier rows, diagonal, later rows, ghosts) and the pivots P, the sweep
/// M = (P + L) P^-1 (P + U): potentials pass forward as messages, and the means are then read off backward.
template <class Real, class Outer>
std::unique_ptr<Smoother<Real, Outer>> dilu_smoother(Context& context, const SellMatrix<Real>& matrix);

/// The same over points, with a small matrix for each precision.
template <class Real, class Outer>
std::unique_ptr<Smoother<Real, Outer>> dilu_smoother(Context& context, const BlockMatrix<Real>& matrix);

}  // namespace gabp::nodes
