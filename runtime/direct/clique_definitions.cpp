#include "runtime/direct/clique_definitions.hpp"

#include "nodes/messaging/message.hpp"

namespace gabp::runtime {
namespace {

void add_link(v1::Links& links, const JunctionTree& tree, int id) {
  const int parent = tree.cliques[id].parent;
  links.add_cliques(id);
  links.add_parents(parent);
  links.add_parent_actors(parent < 0 ? 0 : tree.cliques[parent].actor);
}

void gather(const double* values, std::span<const Index> entries,
            google::protobuf::RepeatedField<double>& into) {
  std::ranges::transform(entries, nodes::extend(into, entries.size()),
                         [values](Index entry) { return values[entry]; });
}

}  // namespace

void CliqueDefinitions::add_entries(int id, v1::Cliques& chunk) {
  const Pattern& pattern = a_->pattern();
  const JunctionTree::Clique& clique = tree_->cliques[id];
  const Index* place_of = tree_->place_of.data();
  const int* label_of = tree_->label_of.data();
  const std::span<const Index> variables = tree_->variables_of(id);
  // Every entry is written, and those of earlier variables are then written over.
  std::size_t room = listed_;
  for (const Index variable : variables) room += pattern.most_neighbours(variable);
  if (room > entries_.size())
    entries_.resize(
        std::max<std::size_t>(room, std::min<std::size_t>(2 * entries_.size(), pattern.entry_count())));
  if (room - sent_ > labels_.size()) labels_.resize(2 * (room - sent_));
  Index* entries = entries_.data() + sent_;
  int* labels = labels_.data();
  auto count = static_cast<int>(listed_ - sent_);
  const BlockTriangularForm* form = tree_->form ? &*tree_->form : nullptr;
  const auto from = [&](Index variable, Index least_place) {
    return [&, variable, least_place](Index other, Index entry) {
      if (form != nullptr && !form->within_block(variable, other)) return;
      labels[count] = label_of[other];
      entries[count] = entry;
      count += static_cast<int>(place_of[other] >= least_place);
    };
  };
  const int earlier_variables = chunk.variables_size();
  int* own_labels = nodes::extend(*chunk.mutable_variables(), variables.size());
  int* column_lengths = nodes::extend(*chunk.mutable_column_lengths(), variables.size());
  int* row_lengths = nodes::extend(*chunk.mutable_row_lengths(), pattern.symmetric() ? 0 : variables.size());
  for (Index k = 0; k < clique.count; ++k) {
    const Index variable = variables[k];
    const bool simplicial = k < clique.simplicial;
    own_labels[k] = label_of[variable];
    if (simplicial && !tree_->begins_pair.empty() && tree_->begins_pair[variable])
      chunk.add_pairs(earlier_variables + k);
    const int start = count;
    pattern.for_each_in_column(
        variable, from(variable, clique.first + (simplicial || pattern.symmetric() ? k : clique.simplicial)));
    column_lengths[k] = count - start;
    if (pattern.symmetric()) continue;
    pattern.for_each_in_row(variable, from(variable, clique.first + (simplicial ? k + 1 : clique.count)));
    row_lengths[k] = count - start - column_lengths[k];
  }
  listed_ = sent_ + count;
}

void CliqueDefinitions::send_chunk(v1::Command& command, const Send& send) {
  v1::Cliques& chunk = *command.mutable_elimination()->mutable_cliques();
  nodes::append<int>(*chunk.mutable_labels(), std::span{labels_}.first(listed_ - sent_));
  gather(a_->values(), std::span{entries_}.subspan(sent_, listed_ - sent_), *chunk.mutable_values());
  sent_ = listed_;
  send(command);
  chunk.Clear();
}

void CliqueDefinitions::define(std::span<const int> changed, v1::Factorize& terms, const Send& send) {
  v1::Command command;
  v1::Cliques& chunk = *command.mutable_elimination()->mutable_cliques();
  listed_ = sent_ = 0;
  whole_ = std::ssize(changed) == tree_->size();
  for (const int id : changed) {
    const JunctionTree::Clique& clique = tree_->cliques[id];
    if (!whole_) {
      tree_->for_each_child(id, [&](int child) {
        if (tree_->cliques[child].actor == actor_ && !std::ranges::binary_search(changed, child))
          add_link(*terms.mutable_orphans(), *tree_, child);
      });
    }
    if (clique.actor != actor_) continue;
    if (clique.count == 0) {
      terms.add_removed(id);
      continue;
    }
    add_link(*chunk.mutable_links(), *tree_, id);
    chunk.add_variable_counts(clique.count);
    chunk.add_simplicial_counts(clique.simplicial);
    const int earlier_children = chunk.children_size();
    tree_->for_each_child(id, [&](int child) {
      chunk.add_children(child);
      chunk.add_child_actors(tree_->cliques[child].actor);
    });
    chunk.add_child_counts(chunk.children_size() - earlier_children);
    add_entries(id, chunk);
    if (listed_ - sent_ + chunk.variables_size() >= nodes::segment_length) send_chunk(command, send);
  }
  if (chunk.variables_size() > 0) send_chunk(command, send);
}

void CliqueDefinitions::reload(const Send& send) const {
  v1::Command command;
  auto& values = *command.mutable_elimination()->mutable_values()->mutable_values();
  for (std::size_t first = 0; first < listed_; first += nodes::segment_length, values.Clear()) {
    gather(a_->values(),
           std::span{entries_}.subspan(first, std::min<std::size_t>(nodes::segment_length, listed_ - first)),
           values);
    send(command);
  }
}

}  // namespace gabp::runtime
