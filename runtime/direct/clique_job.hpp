#pragma once

#include "runtime/direct/clique_definitions.hpp"
#include "runtime/engine/dispatcher.hpp"

namespace gabp::runtime {

/// Some simplicial pivots have proved unstable, and the job is of no further use.
struct UnstablePivots {
  std::vector<Index> variables;
};

/// A few variables' values.
struct SparseVector {
  nodes::Buffer<Index> variables;
  nodes::Buffer<double> values;
};

/// One set of actors that hold the cliques of a tree, and the coordinator's side of the protocol with them.
/// It speaks of the scaled matrix's variables, and the nodes of their labels. After any exception it is of no
/// further use.
class CliqueJob {
 public:
  /// Maps the cliques to actors and starts them. Throws `FactorTooLarge` if they would not fit on their
  /// hosts, which between them have `total_memory`. The matrix and the tree must outlive it, and may grow to
  /// so many `labels`.
  CliqueJob(Engine& engine, std::unique_ptr<Site> site, const ScaledMatrix& a, JunctionTree& tree,
            const v1::Recipe& recipe, bool keep_messages, Index labels, double total_memory,
            const Watch& watch);

  [[nodiscard]] int actors() const { return static_cast<int>(memory_.size()); }
  [[nodiscard]] Index labels() const { return labels_; }
  /// Whether the cliques keep their messages, so that some can be eliminated again without the rest. They
  /// do not, though asked, where the memory would not hold them.
  [[nodiscard]] bool keeps_messages() const { return keep_messages_; }
  [[nodiscard]] bool asked_to_keep_messages() const { return asked_to_keep_; }
  nodes::Traffic& traffic() { return nodes_->traffic; }

  /// Defines and eliminates the `changed` cliques, which ascend; the nodes drop those that have no variables
  /// any more. Throws `UnstablePivots`, and so does `reload`.
  v1::Pivots factorize(std::span<const int> changed);
  /// Eliminates all cliques again, when only values have changed since they were last defined.
  v1::Pivots reload();
  /// False if only some were defined last.
  [[nodiscard]] bool can_reload() const { return definitions_.front().can_reload(); }

  /// Room for `width` potentials of each label, side by side, which `substitute` turns into as many means.
  double* potentials(int width);
  [[nodiscard]] const double* means() const { return shared_->means.data(); }
  /// Finding the rank gives pivots instead.
  v1::Pivots substitute(const v1::Substitute& terms);
  /// The means of a few potentials, as far as they move by more than is `negligible`.
  SparseVector substitute(const SparseVector& potentials, double negligible);
  /// Each pair must be one of the matrix's entries, or a mirror of one, or on the diagonal.
  std::vector<double> inverse_entries(std::span<const std::pair<Index, Index>> wanted);
  v1::Pivots determinant();

 private:
  /// `tell` sends an actor its cliques or its values, and completes the terms.
  v1::Pivots eliminate(
      Fill fill, const std::function<void(int actor, const CliqueDefinitions::Send&, v1::Factorize&)>& tell);
  void send_potentials(int actor, const v1::Substitute& terms);
  void check_labels(const v1::Entries& entries, int width) const;
  /// Waits for all actors, and merges what they say of their pivots. `operations` is what the step should
  /// take.
  v1::Pivots await(double operations = 0, const std::function<void(int, const v1::Entries&)>& read = {});
  void command_all(const v1::Command& command);

  Engine* engine_;
  const ScaledMatrix* a_;
  const JunctionTree* tree_;
  const Watch* watch_;
  Index labels_;
  bool asked_to_keep_;
  bool keep_messages_;
  /// What each actor may take.
  std::vector<std::uint64_t> memory_;
  std::vector<CliqueDefinitions> definitions_;
  bool remote_;
  std::shared_ptr<nodes::SharedMemory> shared_ = std::make_shared<nodes::SharedMemory>();
  std::optional<Dispatcher> nodes_;
};

}  // namespace gabp::runtime
