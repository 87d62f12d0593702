#include "nodes/junction/cliques.hpp"

#include <numeric>

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {
namespace {

using Numbers = google::protobuf::RepeatedField<int>;

bool all_below(const Numbers& numbers, int limit) {
  unsigned largest = 0;
  for (const int number : numbers) largest = std::max(largest, static_cast<unsigned>(number));
  return largest < static_cast<unsigned>(limit);
}

std::int64_t sum_of(const Numbers& counts) {
  require(all_below(counts, INT32_MAX), "a count is negative");
  return std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
}

}  // namespace

void Cliques::link(Clique& clique, const v1::Links& links, int index) const {
  require(links.parents_size() == links.cliques_size() && links.parent_actors_size() == links.cliques_size(),
          "the parts of a link differ in length");
  clique.id = links.cliques(index);
  clique.parent = links.parents(index);
  clique.parent_actor = clique.parent < 0 ? context_->mailbox.self() : links.parent_actors(index);
  clique.owes_message = true;
  require(clique.parent_actor >= 0 && clique.parent_actor < actor_count(context_->plan),
          "a parent's actor is out of range");
}

void Cliques::define(const v1::Cliques& given) {
  const int count = given.links().cliques_size();
  const int variables = given.variables_size();
  const bool symmetric = context_->setup().symmetric();
  require(given.variable_counts_size() == count && given.child_counts_size() == count &&
              sum_of(given.variable_counts()) == variables &&
              sum_of(given.child_counts()) == given.children_size() &&
              given.child_actors_size() == given.children_size() &&
              given.column_lengths_size() == variables &&
              given.row_lengths_size() == (symmetric ? 0 : variables) &&
              sum_of(given.column_lengths()) + sum_of(given.row_lengths()) == given.labels_size() &&
              given.values_size() == given.labels_size(),
          "the parts of a clique differ in length");
  const int labels = row_count(context_->plan);
  require(all_below(given.variables(), labels) && all_below(given.labels(), labels) &&
              all_below(given.child_actors(), actor_count(context_->plan)),
          "a clique is out of range");
  const auto copy = []<class T>(const google::protobuf::RepeatedField<T>& field) {
    Buffer<T> numbers(field.size());
    std::copy(field.begin(), field.end(), numbers.begin());
    return numbers;
  };
  const auto kept = std::make_shared<Definition>(Definition{
      copy(given.children()), copy(given.child_actors()), copy(given.variables()),
      copy(given.column_lengths()), copy(given.row_lengths()), copy(given.labels()), copy(given.values())});
  const auto span_of = [](const Buffer<int>& numbers, int first, int length) {
    return std::span<const int>{numbers.data() + first, static_cast<std::size_t>(length)};
  };
  Buffer<Clique>& cliques = defined_.emplace_back(count);
  for (int index = 0, variable = 0, child = 0, entry = 0; index < count; ++index) {
    Clique& clique = cliques[index];
    link(clique, given.links(), index);
    const int size = given.variable_counts(index);
    require(size > 0, "a clique is empty");
    clique.definition = kept;
    clique.children = span_of(kept->children, child, given.child_counts(index));
    clique.child_actors = span_of(kept->child_actors, child, given.child_counts(index));
    Arrowheads& own = clique.own;
    own = {span_of(kept->variables, variable, size), kept->column_lengths.data() + variable,
           symmetric ? nullptr : kept->row_lengths.data() + variable};
    int entries = std::accumulate(own.column_lengths, own.column_lengths + size, 0);
    if (!symmetric) entries = std::accumulate(own.row_lengths, own.row_lengths + size, entries);
    own.labels = span_of(kept->labels, entry, entries);
    own.values = kept->values.data() + entry;
    variable += size;
    child += given.child_counts(index);
    entry += entries;
  }
}

Clique& Cliques::operator[](int id) {
  const auto found = std::lower_bound(ids_.begin(), ids_.end(), id);
  require(found != ids_.end() && *found == id, "a clique is not here");
  return cliques_[found - ids_.begin()];
}

void Cliques::rearrange(const v1::Factorize& terms) {
  for (const int id : terms.removed()) (*this)[id].definition.reset();
  std::size_t count = cliques_.size();
  for (const auto& cliques : defined_) count += cliques.size();
  if (cliques_.empty()) cliques_.reserve(count);
  for (Buffer<Clique>& cliques : defined_) {
    for (Clique& clique : cliques) {
      if (cliques_.empty() || clique.id > cliques_.back().id) {
        cliques_.push_back(std::move(clique));
      } else {
        (*this)[clique.id] = std::move(clique);
      }
    }
    cliques = Buffer<Clique>{};
  }
  defined_.clear();
  std::erase_if(cliques_, [](const Clique& clique) { return !clique.definition; });
  ids_.clear();
  for (const Clique& clique : cliques_) ids_.push_back(clique.id);
  for (int index = 0; index < terms.orphans().cliques_size(); ++index)
    link((*this)[terms.orphans().cliques(index)], terms.orphans(), index);

  // Every actor takes those that wait in ascending order, so no two can wait for each other.
  const int self = context_->mailbox.self();
  order_.clear();
  for (Clique& clique : cliques_) clique.waits = false;
  for (Clique& clique : cliques_) {
    clique.waits = clique.waits || std::any_of(clique.child_actors.begin(), clique.child_actors.end(),
                                               [self](int actor) { return actor != self; });
    if (clique.waits && clique.parent >= 0 && clique.parent_actor == self)
      (*this)[clique.parent].waits = true;
    order_.push_back(&clique);
  }
  std::stable_partition(order_.begin(), order_.end(), [](const Clique* clique) { return !clique->waits; });
}

void Cliques::drop_entries() {
  for (Clique& clique : cliques_) {
    clique.definition->labels = Buffer<int>{};
    clique.definition->values = Buffer<double>{};
  }
}

}  // namespace gabp::nodes
