#pragma once

#include "nodes/formats/level_matrix.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// The system's own rows in the recipe's format. Entries that floats hold exactly, as they do whole numbers,
/// are kept only as floats under mixed precision.
class LevelOperator final : public StoredOperator {
 public:
  /// The rows are localized and must outlive it, though they may shed their entries.
  LevelOperator(Context& context, const Rows& rows, const Halo& halo);

  Task multiply(std::span<Product<double>> products) override;
  void read_column(int row, std::vector<RowEntry>& into) override;

  /// The same rows in the recipe's precision. Only the first call gets the mirrors.
  AnyLevelMatrix for_preconditioner();

 private:
  Context* context_;
  const Rows* rows_;
  AnyLevelMatrix matrix_;
};

}  // namespace gabp::nodes
