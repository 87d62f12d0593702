#pragma once

#include "nodes/peer/block_beliefs.hpp"
#include "nodes/peer/search_space.hpp"
#include "runtime/peer/block_inverse.hpp"

namespace gabp::runtime {

/// A matrix whose inverse has a peer's variances: A_II, with what the neighbours' gains add if it
/// `has_gains`.
struct MarginalPrecision {
  Matrix matrix;
  bool has_gains = false;
};

/// The numerical side of a peer: its rows, its x, and both ways of improving that, by beliefs and by the
/// steps of an outer method.
class LocalSystem {
 public:
  /// Its part of one round's x.
  struct Snapshot {
    std::shared_ptr<const OwnBlock> block;
    wire::Orders orders;
    nodes::Sides<nodes::Estimate> estimates;
    /// On the boundary; empty for a side that has no new one.
    nodes::Sides<nodes::Values> directions;
    /// In all rows; empty unless the orders say to verify.
    nodes::Sides<nodes::Values> x;
  };

  LocalSystem(OwnRows rows, BlockLimits limits, std::uint64_t seed);

  /// Takes edits, and widens the boundary to the ascending rows that the neighbours need. Says whether the
  /// owned rows, the boundary or the foreign columns have changed, which leaves no direction valid.
  bool revise(const RowEdits& edits, std::span<const Index> wanted);
  [[nodiscard]] const std::shared_ptr<const OwnBlock>& block() const { return block_; }
  [[nodiscard]] const std::string& fault() const { return inverse_.fault(); }
  [[nodiscard]] nodes::BlockBeliefs& beliefs() { return beliefs_; }
  /// Whether it has left beliefs for an outer method, which is for good.
  [[nodiscard]] bool outer() const { return beliefs_.retired(); }

  void pass_beliefs(const nodes::BlockBeliefs::Send& send);

  void begin_term();
  [[nodiscard]] bool allows(const wire::Orders& orders) const;
  /// Makes the moves that a round begins with.
  void move(const wire::Orders& orders);
  Snapshot take_snapshot(const wire::Orders& orders);
  /// This peer's sums of a round, given every neighbour's message of it. Lists the columns that none has
  /// given a value for.
  wire::Sums measure(const Snapshot& snapshot, std::span<const wire::Round* const> rounds,
                     std::vector<Index>& unowned);

  /// The current x in all rows.
  const nodes::Values& means();
  MarginalPrecision marginal_precision(bool tree);

 private:
  /// Solves for the current load, as a correction of the last solution.
  void expand(nodes::Side side);
  void settle(nodes::Side side);
  void forget(nodes::Side side);
  [[nodiscard]] nodes::Respond respond();

  /// Until the first revision.
  std::optional<OwnRows> first_rows_;
  std::uint64_t seed_;
  std::shared_ptr<const OwnBlock> block_;
  BlockInverse inverse_;
  nodes::BlockBeliefs beliefs_;
  nodes::Sides<nodes::SearchSpace> spaces_;
  nodes::Sides<nodes::Estimate> estimates_;
  nodes::Sides<nodes::Values> whole_;
  /// Since the last sums.
  bool a_changed_ = false;
  bool b_changed_ = false;
  bool overflowed_ = false;
};

}  // namespace gabp::runtime
