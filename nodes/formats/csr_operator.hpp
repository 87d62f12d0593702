#pragma once

#include "nodes/formats/operator.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/rows/residual.hpp"

namespace gabp::nodes {

/// The rows as they were given, localized.
class CsrOperator final : public StoredOperator {
 public:
  CsrOperator(Context& context, Rows& rows)
      : halo{localize(rows, context, context.everyone())}, context_{&context}, rows_{&rows} {
    slots_.vector_size = rows.count() + halo.ghosts.size();
  }

  Task multiply(std::span<Product<double>> products) override {
    co_await exchange_all(context_->mailbox, halo, products, rows_->count());
    for (int row = 0; row < rows_->count(); ++row) {
      for (auto& [x, y, energy] : products) energy += x[row] * (y[row] = row_product(*rows_, row, x));
    }
  }

  void read_column(int row, std::vector<RowEntry>& into) override {
    nodes::read_column(*rows_, halo, context_->first_row(), row, into);
  }

  const Halo halo;

 private:
  Context* context_;
  const Rows* rows_;
};

}  // namespace gabp::nodes
