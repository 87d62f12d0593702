#pragma once

#include "runtime/direct/junction_tree.hpp"

namespace gabp::runtime {

/// Gives each clique an actor, and returns each actor's host. Whole subtrees belong to one actor, so that
/// only the top of the tree sends messages. `capacities` has the threads of each host.
std::vector<int> map_cliques(JunctionTree& tree, const std::vector<int>& capacities, bool growing);

/// Gives each clique from `first` on the actor of the child that sends it most, or else the first actor.
void map_new_cliques(JunctionTree& tree, int first);

/// The most that each actor holds at once: its part of the factor, and the messages that wait or are kept.
std::vector<double> bytes_of_actors(const JunctionTree& tree, int actors, bool symmetric, bool keep_messages);

}  // namespace gabp::runtime
