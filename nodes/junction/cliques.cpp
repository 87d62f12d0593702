#include "nodes/junction/cliques.hpp"

#include <numeric>

#include "nodes/rows/halo.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

// The coordinator starts afresh long before its reorderings have used so many ids for each variable.
constexpr std::int64_t most_ids_per_label = 32;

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

/// For cliques that ascend.
void put_in_order(std::vector<Clique*>& cliques) {
  std::stable_partition(cliques.begin(), cliques.end(), [](const Clique* clique) { return !clique->waits; });
}

}  // namespace

void Cliques::remove(int id) {
  if (static_cast<std::size_t>(id) >= cliques_.size() || !cliques_[id]) return;
  bytes_ -= std::exchange(cliques_[id], nullptr)->counted_bytes;
  rim_.erase(id);
  order_.clear();
}

Clique& Cliques::replace(int id) {
  require(id >= 0 && id < most_ids_per_label * row_count(context_->plan), "a clique's id is out of range");
  remove(id);
  order_.clear();
  if (id >= std::ssize(cliques_)) cliques_.resize(id + 1);
  return *(cliques_[id] = std::allocate_shared<Clique>(BufferAllocator<Clique>{}));
}

void Cliques::link(Clique& clique, const v1::Links& links, int index) {
  require(links.parents_size() == links.cliques_size() && links.parent_actors_size() == links.cliques_size(),
          "the parts of a link differ in length");
  clique.id = links.cliques(index);
  clique.parent = links.parents(index);
  clique.parent_actor = clique.parent < 0 ? self() : links.parent_actors(index);
  clique.owes_message = true;
  require((clique.parent < 0 || clique.parent > clique.id) && clique.parent_actor >= 0 &&
              clique.parent_actor < actor_count(context_->plan),
          "a parent is out of range");
  pending_.push_back(clique.id);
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
  Buffer<int> pairs;
  for (int index = 0, child = 0, pair = 0; index < count; ++index) {
    Clique& clique = replace(given.links().cliques(index));
    link(clique, given.links(), index);
    const int size = given.variable_counts(index);
    const int thin = given.simplicial_counts(index);
    require(size > 0 && thin >= 0 && thin <= size, "a clique is empty, or its parts do not add up");
    clique.definition = kept;
    clique.children = part(kept->children, child, given.child_counts(index));
    clique.child_actors = part(kept->child_actors, child, given.child_counts(index));
    child += given.child_counts(index);
    require(std::ranges::all_of(clique.children, [&](int id) { return id < clique.id; }),
            "a child is out of range");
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

std::size_t Cliques::entry_count() {
  std::size_t count = 0;
  for (const Clique* clique : order()) count += clique->thin.labels.size() + clique->own.labels.size();
  return count;
}

std::vector<Clique*> Cliques::reload() {
  require(pending_.empty() && new_values_.size() == entry_count(), "the new values do not fit the cliques");
  const double* next = new_values_.data();
  for (const std::shared_ptr<Clique>& clique : cliques_) {
    if (!clique) continue;
    clique->changed = clique->owes_message = true;
    pending_.push_back(clique->id);
    for (Arrowheads* entries : {&clique->thin, &clique->own})
      entries->values = std::exchange(next, next + entries->labels.size());
  }
  return order_;
}

CliqueMessage& Cliques::message_of_child(const Clique& clique, std::size_t k) {
  const int child = clique.children[k];
  return clique.child_actors[k] == self() ? (*this)[child].message : foreign_messages_[child];
}

Clique& Cliques::operator[](int id) const {
  require(static_cast<std::size_t>(id) < cliques_.size() && cliques_[id], "a clique is not here");
  return *cliques_[id];
}

std::span<Clique* const> Cliques::order() {
  if (!order_.empty()) return order_;
  for (const std::shared_ptr<Clique>& clique : cliques_) {
    if (clique) order_.push_back(clique.get());
  }
  put_in_order(order_);
  return order_;
}

std::vector<Clique*> Cliques::rearrange(const v1::Factorize& terms) {
  if (terms.reload()) return reload();
  for (const int id : terms.removed()) remove(id);
  for (int index = 0; index < terms.orphans().cliques_size(); ++index)
    link((*this)[terms.orphans().cliques(index)], terms.orphans(), index);
  sort_unique(pending_);
  order_.clear();
  std::vector<Clique*> pending;
  for (const int id : pending_) {
    Clique& clique = *pending.emplace_back(&(*this)[id]);
    const bool foreign =
        std::ranges::any_of(clique.child_actors, [this](int actor) { return actor != self(); });
    if (foreign || own_parent(clique) == nullptr) {
      rim_.insert(id);
    } else {
      rim_.erase(id);
    }
    // An orphan's subtree is as it was, however many children it has.
    if (!clique.changed) continue;
    clique.waits = foreign;
    for_each_own_child(clique, [&](const Clique& child) { clique.waits = clique.waits || child.waits; });
  }
  put_in_order(pending);
  return pending;
}

void Cliques::drop_values() {
  for (const int id : pending_) (*this)[id].definition->values = Buffer<double>{};
  pending_.clear();
  new_values_ = Buffer<double>{};
}

}  // namespace gabp::nodes
