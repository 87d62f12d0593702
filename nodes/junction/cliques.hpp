#pragma once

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
  /// Its entries last only until it is eliminated.
  Arrowheads own;
  /// What the spans point into.
  std::shared_ptr<Definition> definition;
  /// Whether it is yet to be eliminated, and whether its parent is yet to have its message.
  bool changed = true;
  bool owes_message = true;
  /// Whether any clique below it is another actor's.
  bool waits = false;
  Front front{};
  /// On its way up or, in an inversion, down.
  CliqueMessage message{};
  Buffer<double> covariances{};
};

/// The cliques that one actor holds, in ascending order of id.
class Cliques {
 public:
  explicit Cliques(const Context& context) : context_{&context} {}

  /// Both check all that they are given.
  void define(const v1::Cliques& given);
  void rearrange(const v1::Factorize& terms);

  Clique& operator[](int id);
  /// Children before parents, and first those that need no other actor.
  [[nodiscard]] std::span<Clique* const> order() const { return order_; }
  /// Frees the entries of the cliques defined so far.
  void drop_entries();

 private:
  void link(Clique& clique, const v1::Links& links, int index) const;

  const Context* context_;
  Buffer<Clique> cliques_;
  /// The same ids, which are quicker to search.
  std::vector<int> ids_;
  std::vector<Clique*> order_;
  std::vector<Buffer<Clique>> defined_;
};

}  // namespace gabp::nodes
