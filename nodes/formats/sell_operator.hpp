#pragma once

#include "nodes/formats/sell.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// The system's own rows in SELL format, and under mixed precision a rounded copy for the preconditioner.
class SellOperator final : public StoredOperator {
 public:
  /// The rows are localized and must outlive it, though they may shed their entries.
  SellOperator(Context& context, const Rows& rows, const Halo& halo);

  Task multiply(std::span<Product<double>> products) override;
  void read_column(int row, std::vector<RowEntry>& into) override;

  /// Empty where rounding changes no entry, as with whole numbers.
  SellMatrix<double> exact;
  SellMatrix<float> rounded;

 private:
  Context* context_;
  const Rows* rows_;
};

}  // namespace gabp::nodes
