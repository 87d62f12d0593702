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
    for (Product<double>& product : products) product.energy += multiply(product.x, product.y);
  }

  void read_column(int row, std::vector<RowEntry>& into) override {
    nodes::read_column(*rows_, halo, context_->first_row(), row, into);
  }

  const Halo halo;

 private:
  double multiply(const double* x, double* __restrict y) const {
    double energy = 0;
    for (int row = 0, count = rows_->count(); row < count; ++row)
      energy += x[row] * (y[row] = row_product(*rows_, row, x));
    return energy;
  }

  Context* context_;
  const Rows* rows_;
};

}  // namespace gabp::nodes
