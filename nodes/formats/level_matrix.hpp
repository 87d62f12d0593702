#pragma once

#include <variant>

#include "nodes/formats/blocks.hpp"
#include "nodes/formats/sell.hpp"

namespace gabp::nodes {

/// An actor's rows of one level, in either format that a smoother can sweep.
template <class Stored>
struct LevelMatrix {
  LevelMatrix() = default;
  /// Of localized rows: in blocks of this size or, for 1, in SELL.
  LevelMatrix(const Rows& rows, const Halo& halo, int block_size) {
    if (block_size > 1) {
      format = make_blocks<Stored>(rows, halo, block_size);
    } else {
      format = make_sell<Stored>(rows, halo);
    }
  }

  [[nodiscard]] Slots slots() const {
    return std::visit([](const auto& matrix) { return matrix.pattern->vector_slots(); }, format);
  }

  template <class Real>
  Task multiply(Mailbox& mailbox, std::span<Product<Real>> products) const {
    return std::visit([&](const auto& matrix) { return matrix.multiply(mailbox, products); }, format);
  }

  std::variant<SellMatrix<Stored>, BlockMatrix<Stored>> format;
};

/// In the precision that a preconditioner works in.
using AnyLevelMatrix = std::variant<LevelMatrix<float>, LevelMatrix<double>>;

}  // namespace gabp::nodes
