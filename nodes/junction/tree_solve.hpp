#pragma once

#include "nodes/junction/agenda.hpp"
#include "nodes/junction/block_exchange.hpp"
#include "nodes/junction/substitution.hpp"

namespace gabp::nodes {

/// One actor's side of a solve with the factor: potentials pass up through its cliques, and means down.
class TreeSolve {
 public:
  /// All of them must outlive it.
  TreeSolve(Context& context, Cliques& cliques, BlockExchange& exchange, DenseWork& work);

  /// For the next `run`.
  void take_potentials(const v1::Entries& given);
  /// Gives the coordinator the means, unless it only finds the rank.
  Task run(v1::Substitute terms);

 private:
  void begin(int width);
  /// Those that have potentials.
  std::span<Clique* const> sources();
  void take_shared_potentials();
  /// Makes the potentials of so many labels from one on standard normal.
  void draw_potentials(int first, int count);
  [[nodiscard]] bool takes_part(const Clique& clique) const { return !terms_.sparse() || clique.reached; }
  Task pass_up();
  Task pass_down();
  [[nodiscard]] bool moves(const Clique& clique);
  void pass_down(const SimplicialFactor& factor);
  /// Gives the coordinator the means of so many labels from one on.
  void give_means(int first, int count);
  void clear_sparse_values();
  void send_values(int actor, int clique, std::span<const int> labels, bool means);
  /// Sets `arrived` if any of them is not zero.
  Task receive_values(int clique, std::span<const int> labels, bool means, bool& arrived);

  Context* context_;
  Cliques* cliques_;
  BlockExchange* exchange_;
  int self_;
  int labels_;
  Substitution substitution_;
  v1::Substitute terms_;
  CliqueAgenda agenda_;
  /// In a sparse run: the cliques that have potentials, and then those that the last pass has visited.
  std::vector<Clique*> visited_;
  /// Null unless the run in hand is in memory.
  SharedMemory* shared_ = nullptr;
  v1::Reply reply_;
  bool begun_ = false;
  /// Whether all potentials and means are zero, as a sparse run leaves them.
  bool clear_ = false;
};

}  // namespace gabp::nodes
