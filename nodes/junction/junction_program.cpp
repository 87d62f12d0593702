#include "nodes/junction/junction_program.hpp"

#include "nodes/junction/tree_inversion.hpp"
#include "nodes/junction/tree_solve.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {
namespace {

/// GaBP on a tree of cliques: precisions and potentials pass up, and means and covariances down.
class JunctionProgram final : public Program {
 public:
  explicit JunctionProgram(Context& context)
      : context_{&context},
        self_{context.mailbox.self()},
        labels_{row_count(context.plan)},
        scratch_{labels_},
        cliques_{context, scratch_},
        work_{context},
        assembly_{context.setup(), labels_, work_},
        exchange_{context.mailbox, labels_},
        solve_{context, cliques_, exchange_, work_} {}

  Task eliminate(const v1::Elimination& command) override {
    switch (command.kind_case()) {
      case v1::Elimination::kCliques:
        factored_ = false;
        co_return cliques_.define(command.cliques());
      case v1::Elimination::kPotentials:
        co_return solve_.take_potentials(command.potentials());
      case v1::Elimination::kValues:
        co_return cliques_.take_values(command.values());
      case v1::Elimination::kQueries:
        co_return queries_.MergeFrom(command.queries());
      case v1::Elimination::kFactorize: {
        const std::vector<Clique*> pending = cliques_.rearrange(command.factorize());
        factored_ = factorize_simplicial_parts(pending);
        if (factored_)
          co_await factorize_fronts(pending, command.factorize().keep_messages(),
                                    command.factorize().memory());
        break;
      }
      case v1::Elimination::kSubstitute: {
        require(factored_, "a command came before the factor");
        const bool finds_rank = command.substitute().pass() == v1::Substitute::PASS_FIND_RANK;
        co_await solve_.run(command.substitute());
        if (!finds_rank) break;
        for (Clique* clique : cliques_.order()) sum_up_pivots(*clique);
        send_pivots(false);
        break;
      }
      case v1::Elimination::kRequest:
        require(factored_, "a command came before the factor");
        if (command.request() == v1::Elimination::REQUEST_DETERMINANT) co_return send_pivots(true);
        co_await invert_tree(*context_, cliques_, assembly_, exchange_, work_, std::exchange(queries_, {}));
        break;
      case v1::Elimination::KIND_NOT_SET:
        throw ProtocolError{"the command is unknown"};
    }
    exchange_.flush();
    work_.release_scratch();
  }

 private:
  /// Says whether all their pivots are stable.
  bool factorize_simplicial_parts(std::span<Clique* const> pending) {
    v1::Reply reply;
    v1::Entries& unstable = *reply.mutable_unstable();
    for (Clique* clique : pending) {
      if (clique->changed) clique->simplicial.factorize(clique->thin, scratch_, unstable);
      cliques_.count_bytes(*clique);
    }
    context_->reply(reply);
    return unstable.labels().empty();
  }

  Task factorize_fronts(std::span<Clique* const> pending, bool keep, std::uint64_t memory) {
    std::vector<CliqueMessage*> children;
    for (Clique* clique : pending) {
      if (std::exchange(clique->changed, false)) {
        children.clear();
        for (std::size_t k = 0; k < clique->children.size(); ++k) {
          children.push_back(&cliques_.message_of_child(*clique, k));
          if (clique->child_actors[k] != self_)
            co_await exchange_.receive(clique->children[k], *children.back());
        }
        const std::size_t held = cliques_.bytes() - clique->front.bytes();
        // Delayed pivots can make a front far larger than the coordinator counted.
        if (held + assembly_.begin(clique->own, clique->simplicial, children, clique->front) > memory)
          throw std::bad_alloc{};
        if (clique->front.size() >= BlockExchange::long_front) exchange_.flush();
        clique->message = assembly_.eliminate(keep);
        require(clique->parent >= 0 || clique->message.size() == 0,
                "a root is left with variables, or with numbers that are not finite");
        cliques_.count_bytes(*clique);
        sum_up_pivots(*clique);
        for (std::size_t k = 0; k < children.size(); ++k) {
          if (clique->child_actors[k] != self_) children[k]->values = Buffer<double>{};
        }
      }
      if (std::exchange(clique->owes_message, false) && clique->parent_actor != self_) {
        exchange_.send(clique->parent_actor, clique->id, clique->message);
        if (!keep) clique->message.values = Buffer<double>{};
      }
      if (work_.pause_due()) co_await context_->mailbox.catch_up();
    }
    cliques_.drop_values();
    send_pivots(false);
  }

  void sum_up_pivots(Clique& clique) {
    const Front& front = clique.front;
    clique.subtree = {front.smallest_pivot, front.largest_pivot, !front.null_pivots.empty()};
    clique.subtree.include({clique.simplicial.smallest_pivot(), clique.simplicial.largest_pivot()});
    cliques_.for_each_own_child(clique, [&](const Clique& child) { clique.subtree.include(child.subtree); });
  }

  void send_pivots(bool with_determinant) {
    PivotRange all;
    for (const int id : cliques_.rim()) all.include(cliques_[id].subtree);
    v1::Reply reply;
    v1::Pivots& pivots = *reply.mutable_pivots();
    pivots.set_smallest(all.smallest);
    pivots.set_largest(all.largest);
    pivots.set_factor_bytes(static_cast<std::int64_t>(cliques_.bytes()));
    if (!all.has_null && !with_determinant) return context_->reply(reply);
    for (Clique* clique : cliques_.order()) {
      for (const int place : clique->front.null_pivots) pivots.add_null_labels(clique->front.rows[place]);
      if (!with_determinant) continue;
      multiply_pivots(clique->front, pivots);
      clique->simplicial.for_each_pivot(
          [&](double determinant, double first) { multiply(pivots, determinant, first); });
    }
    context_->reply(reply);
  }

  /// By a pivot of 1 by 1 or 2 by 2, with this first entry.
  static void multiply(v1::Pivots& product, double determinant, double first) {
    product.set_log_magnitude(product.log_magnitude() + std::log(std::abs(determinant)));
    product.set_negative_count(product.negative_count() + (determinant < 0 ? 1 : first < 0 ? 2 : 0));
  }

  static void multiply_pivots(Front& front, v1::Pivots& product) {
    for (int k = 0; k < front.pivots; ++k) {
      if (front.rows[k] != front.column_labels()[k]) {
        product.add_off_diagonal(front.rows[k]);
        product.add_off_diagonal(front.columns[k]);
      }
      if (front.diagonal.empty()) {
        const double pivot = std::pow(front.lower().column(k)[k], front.cholesky() ? 2 : 1);
        multiply(product, pivot, pivot);
        continue;
      }
      const double* d = &front.diagonal[std::size_t{2} * k];
      multiply(product, d[1] == 0 ? d[0] : d[0] * d[2] - d[1] * d[1], d[0]);
      k += static_cast<int>(d[1] != 0);
    }
  }

  Context* context_;
  int self_;
  int labels_;
  SimplicialFactor::Scratch scratch_;
  Cliques cliques_;
  DenseWork work_;
  Assembly assembly_;
  BlockExchange exchange_;
  TreeSolve solve_;
  v1::Queries queries_;
  bool factored_ = false;
};

}  // namespace

std::unique_ptr<Program> junction_program(Context& context) {
  return std::make_unique<JunctionProgram>(context);
}

}  // namespace gabp::nodes
