#pragma once

#include "runtime/coordinator/dispatcher.hpp"
#include "runtime/direct/junction_tree.hpp"

namespace gabp::runtime {

/// One set of actors that hold the cliques of a tree, and the coordinator's side of the protocol with them.
/// It speaks of the scaled matrix's variables, and the nodes of their labels. After any exception it is of no
/// further use.
class CliqueJob {
 public:
  /// Maps the cliques to actors and starts them. Throws `FactorTooLarge` if they would not fit on their
  /// hosts, which between them have `total_memory`. The matrix and the tree must outlive it.
  CliqueJob(Engine& engine, std::unique_ptr<Site> site, const ScaledMatrix& a, JunctionTree& tree,
            const v1::Recipe& recipe, bool keep_messages, double total_memory, const Watch& watch);

  [[nodiscard]] int actors() const { return static_cast<int>(memory_.size()); }
  /// Whether the cliques keep their messages, so that some can be eliminated again without the rest. They
  /// do not, though asked, where the memory would not hold them.
  [[nodiscard]] bool keeps_messages() const { return keep_messages_; }
  [[nodiscard]] bool asked_to_keep_messages() const { return asked_to_keep_; }
  nodes::Traffic& traffic() { return nodes_->traffic; }

  /// Defines and eliminates the `changed` cliques; the nodes drop those that have no variables any more.
  v1::Pivots factorize(const std::vector<bool>& changed);
  /// In place, with `terms.width()` values for each variable, side by side. Finding the rank gives pivots
  /// instead.
  v1::Pivots substitute(const v1::Substitute& terms, std::span<double> values);
  /// Each pair must be one of the matrix's entries, or a mirror of one, or on the diagonal.
  std::vector<double> inverse_entries(std::span<const std::pair<Index, Index>> wanted);
  v1::Pivots determinant();

 private:
  void define(int actor, const std::vector<bool>& changed, const std::vector<int>& child_starts,
              const std::vector<int>& children);
  void add_entries(int clique, v1::Cliques& into) const;
  /// Waits for all actors, and merges what they say of their pivots. `operations` is what the step should
  /// take.
  v1::Pivots await(double operations = 0, const std::function<void(int, const v1::Entries&)>& read = {});
  void command_all(const v1::Command& command);

  Engine* engine_;
  const ScaledMatrix* a_;
  const JunctionTree* tree_;
  const Watch* watch_;
  bool asked_to_keep_;
  bool keep_messages_;
  /// What each actor may take.
  std::vector<std::uint64_t> memory_;
  /// The cliques that the nodes have.
  std::vector<bool> defined_;
  std::optional<Dispatcher> nodes_;
};

}  // namespace gabp::runtime
