#include "nodes/junction/tree_solve.hpp"

#include "nodes/rows/halo.hpp"
#include "nodes/support/normals.hpp"
#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

constexpr int widest_block = 256;

/// Calls `visit(first, count)` for each run of consecutive labels.
template <class Visitor>
void for_each_run(std::span<const int> labels, Visitor visit) {
  for (std::size_t first = 0, end = 1; first < labels.size(); first = end++) {
    while (end < labels.size() && labels[end] == labels[end - 1] + 1) ++end;
    visit(labels[first], static_cast<int>(end - first));
  }
}

}  // namespace

TreeSolve::TreeSolve(Context& context, Cliques& cliques, BlockExchange& exchange, DenseWork& work)
    : context_{&context},
      cliques_{&cliques},
      exchange_{&exchange},
      self_{context.mailbox.self()},
      labels_{row_count(context.plan)},
      substitution_{work} {}

void TreeSolve::begin(int width) {
  require(width > 0 && width <= widest_block, "the number of right-hand sides is out of range");
  // A whole run in memory writes every mean before it reads it.
  if (!std::exchange(begun_, true) && !(clear_ && substitution_.start_again(labels_, width)))
    substitution_.start(labels_, width, shared_ == nullptr || terms_.sparse());
  require(width == substitution_.width(), "the right-hand sides differ in number");
}

void TreeSolve::take_potentials(const v1::Entries& given) {
  const int width = given.width();
  begin(width);
  require(given.values_size() == std::int64_t{given.labels_size()} * width,
          "the parts of the potentials differ in length");
  const double* value = given.values().data();
  for (const int label : given.labels()) {
    require(label >= 0 && label < labels_, "a label is out of range");
    for (int side = 0; side < width; ++side) substitution_.potentials_of(label)[side] = *value++;
  }
}

std::span<Clique* const> TreeSolve::sources() {
  return terms_.sparse() ? visited_ : cliques_->order();
}

void TreeSolve::draw_potentials(int first, int count) {
  for (int label = first; label < first + count; ++label) {
    Normals{terms_.seed(), static_cast<std::uint64_t>(label)}.fill(
        terms_.first_sample(),
        {substitution_.potentials_of(label), static_cast<std::size_t>(terms_.width())});
  }
}

void TreeSolve::take_shared_potentials() {
  const std::size_t width = terms_.width();
  const auto take = [&](int first, int count) {
    std::copy_n(shared_->potentials.data() + first * width, count * width,
                substitution_.potentials_of(first));
  };
  for (const Clique* clique : sources()) {
    take(clique->simplicial.first(), clique->simplicial.count());
    for_each_run(clique->own.variables, take);
  }
}

Task TreeSolve::run(v1::Substitute terms) {
  terms_ = std::move(terms);
  shared_ = terms_.in_memory() ? context_->mailbox.transport().shared_memory() : nullptr;
  require(!terms_.in_memory() || shared_ != nullptr, "no memory is shared for this solve");
  require(terms_.sparse() ? terms_.pass() == v1::Substitute::PASS_SOLVE
                          : terms_.cliques().empty() && terms_.wanted().empty(),
          "only a solve can be sparse");
  begin(terms_.width());
  visited_.clear();
  for (const int id : terms_.cliques()) {
    if (!std::exchange((*cliques_)[id].reached, true)) visited_.push_back(&(*cliques_)[id]);
  }
  if (terms_.pass() != v1::Substitute::PASS_SAMPLE) {
    if (shared_ != nullptr) take_shared_potentials();
    co_await pass_up();
  }
  if (terms_.pass() != v1::Substitute::PASS_FIND_RANK) co_await pass_down();
  clear_ = terms_.sparse();
  if (clear_) clear_sparse_values();
  begun_ = false;
  shared_ = nullptr;
}

// Simplicial factors wait for nobody, so they go first on the way up, and last on the way down.
Task TreeSolve::pass_up() {
  // The coefficient of a null vector only travels, to wherever its pivot was put off to.
  const bool substitutes = terms_.pass() != v1::Substitute::PASS_FROM_NULL_SPACE;
  for (const Clique* clique : sources()) {
    if (substitutes)
      clique->simplicial.pass_up(substitution_.potentials_of(0), terms_.width(), terms_.transposed());
  }
  if (terms_.sparse()) {
    agenda_.begin(true);
    for (Clique* clique : visited_) agenda_.add(*clique);
    for (const int id : cliques_->rim()) agenda_.add((*cliques_)[id]);
    visited_.clear();
  } else {
    agenda_.begin(true, cliques_->order());
  }
  while (Clique* clique = agenda_.next()) {
    if (terms_.sparse()) visited_.push_back(clique);
    for (std::size_t k = 0; clique->waits && k < clique->children.size(); ++k) {
      if (clique->child_actors[k] == self_) continue;
      co_await receive_values(clique->children[k],
                              potential_labels(cliques_->message_of_child(*clique, k), terms_), false,
                              clique->reached);
    }
    if (substitutes && takes_part(*clique)) {
      if (clique->front.size() >= BlockExchange::long_front) exchange_->flush();
      substitution_.pass_up(clique->front, terms_, clique->waits);
      if (Clique* parent = terms_.sparse() ? cliques_->own_parent(*clique) : nullptr) {
        parent->reached = true;
        agenda_.add(*parent);
      }
    }
    if (terms_.pass() == v1::Substitute::PASS_FIND_RANK)
      substitution_.find_null_pivots(clique->front, terms_.rounding());
    if (clique->parent_actor != self_)
      send_values(clique->parent_actor, clique->id, potential_labels(clique->message, terms_), false);
  }
}

bool TreeSolve::moves(const Clique& clique) {
  if (takes_part(clique) || clique.wanted) return true;
  const Clique* parent = cliques_->own_parent(clique);
  if (!(parent != nullptr ? parent->moved : clique.moved)) return false;
  return std::ranges::any_of(mean_labels(clique.message, terms_), [&](int label) {
    const double* means = substitution_.means_of(label);
    return !(largest_of(means, terms_.width()) <= terms_.negligible());
  });
}

Task TreeSolve::pass_down() {
  agenda_.begin(false, terms_.sparse() ? std::span<Clique* const>{} : cliques_->order());
  for (Clique* clique : visited_) agenda_.add(*clique);
  visited_.clear();
  for (const int id : terms_.wanted()) {
    (*cliques_)[id].wanted = true;
    agenda_.add((*cliques_)[id]);
  }
  while (Clique* next = agenda_.next()) {
    Clique& clique = *visited_.emplace_back(next);
    if (clique.parent_actor != self_)
      co_await receive_values(clique.id, mean_labels(clique.message, terms_), true, clique.moved);
    if (!clique.waits) exchange_->flush();
    if (moves(clique)) {
      clique.moved = terms_.sparse();
      const auto pivots = std::span{mean_labels(clique.front, terms_)}.first(clique.front.pivots);
      if (terms_.pass() == v1::Substitute::PASS_SAMPLE)
        for_each_run(pivots, [this](int first, int count) { draw_potentials(first, count); });
      substitution_.pass_down(clique.front, terms_, clique.waits);
      for_each_run(pivots, [this](int first, int count) { give_means(first, count); });
      if (terms_.sparse() && std::isfinite(terms_.negligible()))
        cliques_->for_each_own_child(clique, [this](Clique& child) { agenda_.add(child); });
    } else {
      clique.moved = false;
    }
    for (std::size_t k = 0; clique.waits && k < clique.children.size(); ++k) {
      if (clique.child_actors[k] == self_) continue;
      send_values(clique.child_actors[k], clique.children[k],
                  mean_labels(cliques_->message_of_child(clique, k), terms_), true);
    }
  }
  exchange_->flush();
  for (const Clique* clique : visited_) {
    if (!terms_.sparse() || clique->moved) pass_down(clique->simplicial);
  }
  if (reply_.entries().values_size() > 0) context_->reply(reply_);
  reply_.mutable_entries()->Clear();
}

void TreeSolve::pass_down(const SimplicialFactor& factor) {
  const std::size_t size = static_cast<std::size_t>(factor.count()) * terms_.width();
  if (terms_.pass() == v1::Substitute::PASS_SAMPLE) {
    draw_potentials(factor.first(), factor.count());
    factor.divide_by_root_of_diagonal(substitution_.potentials_of(0), terms_.width());
  } else if (terms_.pass() != v1::Substitute::PASS_SOLVE) {
    // It has no null pivots.
    std::fill_n(substitution_.potentials_of(factor.first()), size, 0.0);
  }
  if (terms_.pass() == v1::Substitute::PASS_ONTO_NULL_SPACE) {
    std::fill_n(substitution_.means_of(factor.first()), size, 0.0);
  } else {
    factor.pass_down(substitution_.potentials_of(0), substitution_.means_of(0), terms_.width(),
                     terms_.transposed());
  }
  give_means(factor.first(), factor.count());
}

void TreeSolve::give_means(int first, int count) {
  const std::size_t width = terms_.width();
  if (shared_ != nullptr) {
    std::copy_n(substitution_.means_of(first), count * width, shared_->means.data() + first * width);
    return;
  }
  v1::Entries& means = *reply_.mutable_entries();
  for (int label = first; label < first + count; ++label) {
    const std::span<const double> values{substitution_.means_of(label), width};
    if (largest_of(values.data(), width) == 0) continue;
    means.add_labels(label);
    append(*means.mutable_values(), values);
    if (means.values_size() < segment_length) continue;
    context_->reply(reply_);
    means.Clear();
  }
}

void TreeSolve::clear_sparse_values() {
  const auto clear = [this](int first, int count) {
    for (double* values : {substitution_.potentials_of(first), substitution_.means_of(first)})
      std::fill_n(values, static_cast<std::size_t>(count) * terms_.width(), 0.0);
  };
  for (Clique* clique : visited_) {
    if (clique->moved) clear(clique->simplicial.first(), clique->simplicial.count());
    // Values from other actors may have come to a clique that did not move.
    if (clique->moved || clique->parent_actor != self_) {
      for_each_run(clique->front.rows, clear);
      for_each_run(clique->front.columns, clear);
    }
    clique->reached = clique->wanted = clique->moved = false;
  }
}

/// Sends the labels' potentials, which then are no longer this actor's, or a copy of their means.
void TreeSolve::send_values(int actor, int clique, std::span<const int> labels, bool means) {
  CliqueMessage message;
  message.values.resize(labels.size() * substitution_.width());
  double* next = message.values.data();
  for (const int label : labels) {
    double* values = means ? substitution_.means_of(label) : substitution_.potentials_of(label);
    for (int side = 0; side < substitution_.width(); ++side)
      *next++ = means ? values[side] : std::exchange(values[side], 0);
  }
  if (terms_.sparse() && largest_of(message.values.data(), message.values.size()) == 0)
    message.values.clear();
  exchange_->send(actor, clique, message);
}

Task TreeSolve::receive_values(int clique, std::span<const int> labels, bool means, bool& arrived) {
  CliqueMessage message;
  co_await exchange_->receive(clique, message);
  if (message.values.empty() && terms_.sparse()) co_return;
  require(message.values.size() == labels.size() * substitution_.width(),
          "a neighbour sent the wrong number of values");
  arrived = terms_.sparse();
  const double* value = message.values.data();
  for (const int label : labels) {
    double* values = means ? substitution_.means_of(label) : substitution_.potentials_of(label);
    for (int side = 0; side < substitution_.width(); ++side)
      values[side] = *value++ + (means ? 0 : values[side]);
  }
}

}  // namespace gabp::nodes
