#pragma once

#include <map>
#include <memory>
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
  /// Null if it is another actor's, or if there is none.
  Clique* own_parent = nullptr;
  SimplicialFactor simplicial{};
  Front front{};
  /// On its way up or, in an inversion, down.
  CliqueMessage message{};
  Buffer<double> covariances{};

  [[nodiscard]] std::size_t bytes() const { return simplicial.bytes() + front.bytes(); }
};

/// The cliques that one actor holds, in ascending order of id.
class Cliques {
 public:
  Cliques(const Context& context, SimplicialFactor::Scratch& scratch)
      : context_{&context}, scratch_{&scratch} {}

  /// These check all that they are given.
  void define(const v1::Cliques& given);
  void take_values(const v1::Entries& given);
  void rearrange(const v1::Factorize& terms);

  Clique& operator[](int id);
  /// Children before parents, and first those that need no other actor.
  [[nodiscard]] std::span<Clique* const> order() const { return order_; }
  /// The latest message up from a clique's k-th child. Its labels serve the other passes too.
  CliqueMessage& message_of_child(const Clique& clique, std::size_t k);
  /// Frees the values of the cliques defined so far.
  void drop_values();

 private:
  void link(Clique& clique, const v1::Links& links, int index) const;
  [[nodiscard]] std::size_t entry_count() const;
  void reload();

  const Context* context_;
  SimplicialFactor::Scratch* scratch_;
  Buffer<Clique> cliques_;
  /// The same ids, which are quicker to search.
  std::vector<int> ids_;
  std::vector<Clique*> order_;
  std::vector<Buffer<Clique>> defined_;
  Buffer<double> new_values_;
  /// From the children that other actors hold.
  std::map<int, CliqueMessage> foreign_messages_;
};

}  // namespace gabp::nodes
