#pragma once

#include <functional>

#include "gabp/v1/control.pb.h"
#include "runtime/direct/junction_tree.hpp"

namespace gabp::runtime {

/// Writes the commands that tell one actor its cliques and their entries, and later their new values. The
/// matrix and the tree must outlive it.
class CliqueDefinitions {
 public:
  using Send = std::function<void(const v1::Command&)>;

  CliqueDefinitions(const ScaledMatrix& a, const JunctionTree& tree, int actor)
      : a_{&a}, tree_{&tree}, actor_{actor} {}

  /// Defines the actor's share of the `changed` cliques, which ascend, and adds to the terms what becomes of
  /// its others.
  void define(std::span<const int> changed, v1::Factorize& terms, const Send& send);
  /// Whether the last definition was of all its cliques, so that it knows where each value goes.
  [[nodiscard]] bool can_reload() const { return whole_; }
  void reload(const Send& send) const;

 private:
  void add_entries(int id, v1::Cliques& chunk);
  void send_chunk(v1::Command& command, const Send& send);

  const ScaledMatrix* a_;
  const JunctionTree* tree_;
  int actor_;
  /// The pattern's number of each entry, in the order sent, and the labels of those not yet sent.
  nodes::Buffer<Index> entries_;
  nodes::Buffer<int> labels_;
  std::size_t listed_ = 0;
  std::size_t sent_ = 0;
  bool whole_ = false;
};

}  // namespace gabp::runtime
