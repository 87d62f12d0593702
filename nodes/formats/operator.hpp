#pragma once

#include <span>

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// Rows in a slice: one for each vector lane.
inline constexpr int lanes = 8;
/// A block of so many slices stays in the cache while several vectors pass by.
inline constexpr int block_slices = 256;

/// Where an actor's rows lie in its vectors: in whole slices of slots, zero where a slot has no row. Room for
/// other actors' values follows.
struct Slots {
  int slices = 0;
  std::size_t vector_size = 0;
  /// Empty if the rows are in order.
  std::span<const int> slot_of_row{};

  [[nodiscard]] int of(int row) const { return slot_of_row.empty() ? row : slot_of_row[row]; }
};

/// A matrix's numbers, laid out as its format's pattern says: those for earlier own rows, for later ones, and
/// for ghosts.
template <class Real>
struct PartValues {
  Buffer<Real> lower;
  Buffer<Real> upper;
  Buffer<Real> outer;
  Buffer<Real> diagonal;
  /// In SELL, A_ji beside each A_ij of `lower`; empty if the matrix is symmetric.
  Buffer<Real> lower_mirrors{};
};

/// y = A x for one right-hand side. The product fills in the part of x that other actors own.
template <class Real>
struct Product {
  Real* x;
  Real* y;
  /// This actor's share of x . y, which a pass over the rows yields for nothing.
  double energy = 0;
};

/// Fills in the ghosts of every x, which start at `first_ghost`, after one wait for all.
template <class Real>
Task exchange_all(Mailbox& mailbox, const Halo& halo, std::span<Product<Real>> products, int first_ghost) {
  for (const Product<Real>& product : products) send_boundary(mailbox, halo, product.x);
  for (const Product<Real>& product : products)
    co_await receive_ghosts(mailbox, halo, product.x + first_ghost);
}

/// An actor's rows of a matrix, with every digit, however they are stored.
class Operator {
 public:
  virtual ~Operator() = default;

  [[nodiscard]] const Slots& slots() const { return slots_; }
  /// All actors call this together. Several right-hand sides share one pass over the entries.
  virtual Task multiply(std::span<Product<double>> products) = 0;

 protected:
  explicit Operator(Slots slots = {}) : slots_{slots} {}
  Slots slots_;
};

/// An operator that holds its entries, and so can give them out for local relaxation.
class StoredOperator : public Operator {
 public:
  /// Appends the entries of an own row's column, numbered across all actors.
  virtual void read_column(int row, std::vector<RowEntry>& into) = 0;
};

}  // namespace gabp::nodes
