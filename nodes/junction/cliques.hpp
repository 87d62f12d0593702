#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "nodes/junction/assembly.hpp"

namespace gabp::nodes {

/// A copy of what several cliques were defined with, in the pool's memory.
struct Definition {
  Buffer<int> children;
  Buffer<int> child_actors;
  Buffer<int> variables;
  Buffer<int> column_lengths;
  Buffer<int> row_lengths;
  Buffer<int> labels;
  Buffer<double> values;
};

/// What the pivots of a clique, and of the actor's own cliques below it, amount to.
struct PivotRange {
  double smallest = HUGE_VAL;
  double largest = 0;
  bool has_null = false;

  void include(const PivotRange& other) {
    *this = {std::min(smallest, other.smallest), std::max(largest, other.largest),
             has_null || other.has_null};
  }
};

struct Clique {
  int id = 0;
  /// -1 for a root.
  int parent = -1;
  int parent_actor = 0;
  std::span<const int> children;
  std::span<const int> child_actors;
  /// The entries of its simplicial variables, and of the others. The values last only until it is eliminated.
  Arrowheads thin;
  Arrowheads own;
  /// What the spans point into.
  std::shared_ptr<Definition> definition;
  /// Whether it is yet to be eliminated, and whether its parent is yet to have its message.
  bool changed = true;
  bool owes_message = true;
  /// Whether any clique below it is another actor's.
  bool waits = false;
  /// In a sparse substitution: whether it has potentials, whether its means are wanted, and have moved.
  bool reached = false;
  bool wanted = false;
  bool moved = false;
  /// Whether it is on an `Agenda`.
  bool due = false;
  PivotRange subtree{};
  std::size_t counted_bytes = 0;
  SimplicialFactor simplicial{};
  Front front{};
  /// On its way up or, in an inversion, down.
  CliqueMessage message{};
  Buffer<double> covariances{};

  [[nodiscard]] std::size_t bytes() const { return simplicial.bytes() + front.bytes(); }
};

/// Children come before parents, and first those that need no other actor. Every actor takes those that wait
/// in ascending order, so no two can wait for each other.
inline bool precedes(const Clique* a, const Clique* b) {
  return a->waits != b->waits ? b->waits : a->id < b->id;
}

/// The cliques that one actor holds. A change to a few of them takes no time for the others.
class Cliques {
 public:
  Cliques(const Context& context, SimplicialFactor::Scratch& scratch)
      : context_{&context}, scratch_{&scratch} {}

  /// These check all that they are given.
  void define(const v1::Cliques& given);
  void take_values(const v1::Entries& given);
  /// Returns the cliques that are to be eliminated, or to send their message again, in order.
  std::vector<Clique*> rearrange(const v1::Factorize& terms);
  /// Says that those are done, and frees their values.
  void drop_values();

  Clique& operator[](int id) const;
  /// All of them, by `precedes`.
  std::span<Clique* const> order();
  /// The ids of those that have no parent here, or a child elsewhere.
  [[nodiscard]] const std::set<int>& rim() const { return rim_; }
  /// Null if it is another actor's, or if there is none.
  [[nodiscard]] Clique* own_parent(const Clique& clique) const {
    return clique.parent >= 0 && clique.parent_actor == self() ? &(*this)[clique.parent] : nullptr;
  }
  template <class Visitor>
  void for_each_own_child(const Clique& clique, Visitor visit) const {
    for (std::size_t k = 0; k < clique.children.size(); ++k) {
      if (clique.child_actors[k] == self()) visit((*this)[clique.children[k]]);
    }
  }
  /// The latest message up from a clique's k-th child. Its labels serve the other passes too.
  CliqueMessage& message_of_child(const Clique& clique, std::size_t k);

  /// Of all factors, as far as they have been counted.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  void count_bytes(Clique& clique) {
    bytes_ += clique.bytes() - std::exchange(clique.counted_bytes, clique.bytes());
  }

 private:
  [[nodiscard]] int self() const { return context_->mailbox.self(); }
  void link(Clique& clique, const v1::Links& links, int index);
  Clique& replace(int id);
  void remove(int id);
  std::size_t entry_count();
  std::vector<Clique*> reload();

  const Context* context_;
  SimplicialFactor::Scratch* scratch_;
  /// By id; null where there is none.
  Buffer<std::shared_ptr<Clique>> cliques_;
  /// Empty until it is needed.
  std::vector<Clique*> order_;
  std::set<int> rim_;
  /// The ids of those that have been defined or linked since the last `drop_values`.
  std::vector<int> pending_;
  std::size_t bytes_ = 0;
  Buffer<double> new_values_;
  /// From the children that other actors hold.
  std::map<int, CliqueMessage> foreign_messages_;
};

}  // namespace gabp::nodes
