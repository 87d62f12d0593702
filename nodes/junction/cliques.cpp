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
              given.simplicial_counts_size() == count && sum_of(given.variable_counts()) == variables &&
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
  const auto copy = [](const auto& field) { return copy_of(span_of(field)); };
  const auto kept = std::make_shared<Definition>(Definition{
      copy(given.children()), copy(given.child_actors()), copy(given.variables()),
      copy(given.column_lengths()), copy(given.row_lengths()), copy(given.labels()), copy(given.values())});
  const auto part = [](const Buffer<int>& numbers, int first, int length) {
    return std::span<const int>{numbers.data() + first, static_cast<std::size_t>(length)};
  };
  int variable = 0;
  int entry = 0;
  const auto next_arrowheads = [&](int size) {
    Arrowheads next{part(kept->variables, variable, size), kept->column_lengths.data() + variable,
                    symmetric ? nullptr : kept->row_lengths.data() + variable};
    int entries = std::accumulate(next.column_lengths, next.column_lengths + size, 0);
    if (!symmetric) entries = std::accumulate(next.row_lengths, next.row_lengths + size, entries);
    next.labels = part(kept->labels, entry, entries);
    next.values = kept->values.data() + entry;
    variable += size;
    entry += entries;
    return next;
  };
  Buffer<Clique>& cliques = defined_.emplace_back(count);
  Buffer<int> pairs;
  for (int index = 0, child = 0, pair = 0; index < count; ++index) {
    Clique& clique = cliques[index];
    link(clique, given.links(), index);
    const int size = given.variable_counts(index);
    const int thin = given.simplicial_counts(index);
    require(size > 0 && thin >= 0 && thin <= size, "a clique is empty, or its parts do not add up");
    clique.definition = kept;
    clique.children = part(kept->children, child, given.child_counts(index));
    clique.child_actors = part(kept->child_actors, child, given.child_counts(index));
    child += given.child_counts(index);
    for (pairs.clear(); pair < given.pairs_size() && given.pairs(pair) < variable + thin; ++pair)
      pairs.push_back(std::max(given.pairs(pair), -1) - variable);
    clique.thin = next_arrowheads(thin);
    clique.own = next_arrowheads(size - thin);
    if (thin > 0) clique.simplicial = {clique.thin, pairs, *scratch_};
  }
}

void Cliques::take_values(const v1::Entries& given) {
  if (new_values_.empty()) new_values_.reserve(entry_count());
  const std::size_t known = new_values_.size();
  require(known + given.values_size() <= new_values_.capacity(), "there are more new values than entries");
  new_values_.resize(known + given.values_size());
  std::ranges::copy(given.values(), new_values_.data() + known);
}

std::size_t Cliques::entry_count() const {
  std::size_t count = 0;
  for (const Clique& clique : cliques_) count += clique.thin.labels.size() + clique.own.labels.size();
  return count;
}

void Cliques::reload() {
  require(defined_.empty() && new_values_.size() == entry_count(), "the new values do not fit the cliques");
  const double* next = new_values_.data();
  for (Clique& clique : cliques_) {
    clique.changed = clique.owes_message = true;
    for (Arrowheads* entries : {&clique.thin, &clique.own})
      entries->values = std::exchange(next, next + entries->labels.size());
  }
}

CliqueMessage& Cliques::message_of_child(const Clique& clique, std::size_t k) {
  const int child = clique.children[k];
  return clique.child_actors[k] == context_->mailbox.self() ? (*this)[child].message
                                                            : foreign_messages_[child];
}

Clique& Cliques::operator[](int id) {
  const auto found = std::lower_bound(ids_.begin(), ids_.end(), id);
  require(found != ids_.end() && *found == id, "a clique is not here");
  return cliques_[found - ids_.begin()];
}

void Cliques::rearrange(const v1::Factorize& terms) {
  if (terms.reload()) return reload();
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
    clique.own_parent = clique.parent >= 0 && clique.parent_actor == self ? &(*this)[clique.parent] : nullptr;
    if (clique.waits && clique.own_parent != nullptr) clique.own_parent->waits = true;
    order_.push_back(&clique);
  }
  std::stable_partition(order_.begin(), order_.end(), [](const Clique* clique) { return !clique->waits; });
}

void Cliques::drop_values() {
  for (Clique& clique : cliques_) clique.definition->values = Buffer<double>{};
  new_values_ = Buffer<double>{};
}

}  // namespace gabp::nodes
