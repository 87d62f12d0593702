#include "nodes/actor/program.hpp"
#include "nodes/junction/block_exchange.hpp"
#include "nodes/junction/cliques.hpp"
#include "nodes/junction/covariances.hpp"
#include "nodes/junction/substitution.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {
namespace {

constexpr int widest_block = 256;
// After so much work an actor lets others run, and notices if its job has ended.
constexpr double operations_between_pauses = 1e8;
// Messages that wait to travel together go before a front of this size is begun.
constexpr int long_front = 64;

/// GaBP on a tree of cliques: precisions and potentials pass up, and means and covariances down.
class JunctionProgram final : public Program {
 public:
  explicit JunctionProgram(Context& context)
      : context_{&context},
        self_{context.mailbox.self()},
        labels_{row_count(context.plan)},
        cliques_{context},
        work_{context},
        assembly_{context.setup(), labels_, work_},
        exchange_{context.mailbox, labels_} {}

  Task eliminate(const v1::Elimination& command) override {
    switch (command.kind_case()) {
      case v1::Elimination::kCliques:
        factored_ = false;
        co_return cliques_.define(command.cliques());
      case v1::Elimination::kPotentials:
        co_return take_potentials(command.potentials());
      case v1::Elimination::kQueries:
        co_return queries_.MergeFrom(command.queries());
      case v1::Elimination::kFactorize:
        cliques_.rearrange(command.factorize());
        co_await factorize(command.factorize().keep_messages(), command.factorize().memory());
        break;
      case v1::Elimination::kSubstitute:
        co_await substitute(command.substitute());
        break;
      case v1::Elimination::kRequest:
        require(factored_, "a command came before the factor");
        if (command.request() == v1::Elimination::REQUEST_DETERMINANT) co_return send_pivots(true);
        co_await invert();
        break;
      case v1::Elimination::KIND_NOT_SET:
        throw ProtocolError{"the command is unknown"};
    }
    exchange_.flush();
    work_.release_scratch();
  }

 private:
  [[nodiscard]] bool pause_due() {
    if (work_.operations() < paused_at_ + operations_between_pauses) return false;
    paused_at_ = work_.operations();
    return true;
  }

  Task factorize(bool keep, std::uint64_t memory) {
    std::uint64_t held = 0;
    for (const Clique* clique : cliques_.order()) held += clique->front.bytes();
    std::vector<CliqueMessage*> children;
    for (Clique* clique : cliques_.order()) {
      if (std::exchange(clique->changed, false)) {
        children.clear();
        for (std::size_t k = 0; k < clique->children.size(); ++k) {
          const int child = clique->children[k];
          const bool own = clique->child_actors[k] == self_;
          children.push_back(own ? &cliques_[child].message : &foreign_[child]);
          if (!own) co_await exchange_.receive(child, foreign_[child]);
        }
        // Delayed pivots can make a front far larger than the coordinator counted.
        if (held + assembly_.begin(clique->own, children, clique->front) > memory) throw std::bad_alloc{};
        if (clique->front.size() >= long_front) exchange_.flush();
        clique->message = assembly_.eliminate(keep);
        require(clique->parent >= 0 || clique->message.size() == 0,
                "a root is left with variables, or with numbers that are not finite");
        held += clique->front.bytes();
        for (std::size_t k = 0; k < children.size(); ++k) {
          if (clique->child_actors[k] != self_) children[k]->values = Buffer<double>{};
        }
      }
      if (std::exchange(clique->owes_message, false) && clique->parent_actor != self_) {
        exchange_.send(clique->parent_actor, clique->id, clique->message);
        if (!keep) clique->message.values = Buffer<double>{};
      }
      if (pause_due()) co_await context_->mailbox.catch_up();
    }
    cliques_.drop_entries();
    factored_ = true;
    send_pivots(false);
  }

  void send_pivots(bool with_determinant) {
    v1::Reply reply;
    v1::Pivots& pivots = *reply.mutable_pivots();
    pivots.set_smallest(HUGE_VAL);
    for (Clique* clique : cliques_.order()) {
      Front& front = clique->front;
      pivots.set_smallest(std::min(pivots.smallest(), front.smallest_pivot));
      pivots.set_largest(std::max(pivots.largest(), front.largest_pivot));
      pivots.set_factor_bytes(pivots.factor_bytes() + static_cast<std::int64_t>(front.bytes()));
      for (const int place : front.null_pivots) pivots.add_null_labels(front.rows[place]);
      if (with_determinant) multiply_pivots(front, pivots);
    }
    context_->reply(reply);
  }

  static void multiply_pivots(Front& front, v1::Pivots& product) {
    for (int k = 0; k < front.pivots; ++k) {
      double pivot = std::pow(front.lower().column(k)[k], front.cholesky() ? 2 : 1);
      if (front.rows[k] != front.column_labels()[k]) {
        product.add_off_diagonal(front.rows[k]);
        product.add_off_diagonal(front.columns[k]);
      }
      if (!front.diagonal.empty()) {
        const double* d = &front.diagonal[std::size_t{2} * k];
        pivot = d[1] == 0 ? d[0] : d[0] * d[2] - d[1] * d[1];
        k += static_cast<int>(d[1] != 0);
      }
      product.set_log_magnitude(product.log_magnitude() + std::log(std::abs(pivot)));
      product.set_negative(product.negative() != (pivot < 0));
    }
  }

  void begin_substitution(int width) {
    require(width > 0 && width <= widest_block, "the number of right-hand sides is out of range");
    if (!std::exchange(substituting_, true)) substitution_.start(labels_, width);
    require(width == substitution_.width(), "the right-hand sides differ in number");
  }

  void take_potentials(const v1::Entries& given) {
    const int width = given.width();
    begin_substitution(width);
    require(given.values_size() == std::int64_t{given.labels_size()} * width,
            "the parts of the potentials differ in length");
    const double* value = given.values().data();
    for (const int label : given.labels()) {
      require(label >= 0 && label < labels_, "a label is out of range");
      for (int side = 0; side < width; ++side) substitution_.potentials_of(label)[side] = *value++;
    }
  }

  /// Sends the labels' potentials, which then are no longer this actor's, or a copy of their means.
  void send_values(int actor, int clique, std::span<const int> labels, bool means) {
    CliqueMessage message;
    for (const int label : labels) {
      double* values = means ? substitution_.means_of(label) : substitution_.potentials_of(label);
      message.values.insert(message.values.end(), values, values + substitution_.width());
      if (!means) std::fill_n(values, substitution_.width(), 0.0);
    }
    if (std::all_of(message.values.begin(), message.values.end(), [](double value) { return value == 0; }))
      message.values.clear();
    exchange_.send(actor, clique, message);
  }

  Task receive_values(int clique, std::span<const int> labels, bool means) {
    CliqueMessage message;
    co_await exchange_.receive(clique, message);
    if (message.values.empty()) co_return;
    require(message.values.size() == labels.size() * substitution_.width(),
            "a neighbour sent the wrong number of values");
    const double* value = message.values.data();
    for (const int label : labels) {
      double* values = means ? substitution_.means_of(label) : substitution_.potentials_of(label);
      for (int side = 0; side < substitution_.width(); ++side)
        values[side] = *value++ + (means ? 0 : values[side]);
    }
  }

  Task substitute(v1::Substitute terms) {
    require(factored_, "a command came before the factor");
    begin_substitution(terms.width());
    for (Clique* clique : cliques_.order()) {
      if (terms.pass() == v1::Substitute::PASS_FROM_NULL_SPACE) break;
      for (std::size_t k = 0; clique->waits && k < clique->children.size(); ++k) {
        const int child = clique->children[k];
        if (clique->child_actors[k] != self_) co_await receive_values(child, foreign_[child].rows, false);
      }
      if (clique->front.size() >= long_front) exchange_.flush();
      substitution_.pass_up(clique->front);
      if (terms.pass() == v1::Substitute::PASS_FIND_RANK)
        substitution_.find_null_pivots(clique->front, terms.rounding());
      if (clique->parent_actor != self_)
        send_values(clique->parent_actor, clique->id, clique->message.rows, false);
    }
    if (terms.pass() == v1::Substitute::PASS_FIND_RANK) {
      send_pivots(false);
    } else {
      co_await pass_means_down(terms);
    }
    substituting_ = false;
    if (terms.width() > 1) substitution_.start(0, 0);
  }

  Task pass_means_down(const v1::Substitute& terms) {
    v1::Reply reply;
    v1::Entries& means = *reply.mutable_entries();
    const int width = terms.width();
    for (auto place = cliques_.order().rbegin(); place != cliques_.order().rend(); ++place) {
      Clique& clique = **place;
      if (clique.parent_actor != self_)
        co_await receive_values(clique.id, clique.message.column_labels(), true);
      if (!clique.waits) exchange_.flush();
      if (substitution_.pass_down(clique.front, terms)) {
        const auto labels = std::span{clique.front.column_labels()}.first(clique.front.pivots);
        append(*means.mutable_labels(), labels);
        double* value = extend(*means.mutable_values(), labels.size() * width);
        for (const int label : labels) {
          for (int side = 0; side < width; ++side) *value++ = substitution_.means_of(label)[side];
        }
      }
      for (std::size_t k = 0; clique.waits && k < clique.children.size(); ++k) {
        const int child = clique.children[k];
        if (clique.child_actors[k] != self_)
          send_values(clique.child_actors[k], child, foreign_[child].column_labels(), true);
      }
      if (means.values_size() < segment_length) continue;
      context_->reply(reply);
      means.Clear();
    }
    context_->reply(reply);
  }

  Task invert() {
    const v1::Queries queries = std::exchange(queries_, {});
    require(queries.rows_size() == queries.cliques_size() && queries.columns_size() == queries.cliques_size(),
            "the parts of a query differ in length");
    Buffer<double> answers(queries.cliques_size(), 0.0);
    Places& rows = assembly_.row_places;
    Places& columns = context_->setup().symmetric() ? rows : assembly_.column_places;
    const auto places_in = [](const Places& places, const Buffer<int>& labels) {
      Buffer<int> found(labels.size());
      std::transform(labels.begin(), labels.end(), found.begin(), [&](int label) { return places[label]; });
      return found;
    };
    for (auto place = cliques_.order().rbegin(); place != cliques_.order().rend(); ++place) {
      Clique& clique = **place;
      CliqueMessage shared{.values = std::exchange(clique.covariances, {})};
      if (clique.parent_actor != self_) co_await exchange_.receive(clique.id, shared);
      exchange_.flush();
      const Covariances inverse{clique.front, std::move(shared.values), work_};
      rows.show(clique.front.rows);
      columns.show(clique.front.column_labels());
      const auto [first, end] =
          std::equal_range(queries.cliques().begin(), queries.cliques().end(), clique.id);
      for (auto k = static_cast<int>(first - queries.cliques().begin()); k < end - queries.cliques().begin();
           ++k) {
        require(std::min(queries.rows(k), queries.columns(k)) >= 0 &&
                    std::max(queries.rows(k), queries.columns(k)) < labels_,
                "a query is out of range");
        answers[k] = inverse.at(columns[queries.rows(k)], rows[queries.columns(k)]);
      }
      for (std::size_t k = 0; k < clique.children.size(); ++k) {
        const int child = clique.children[k];
        const bool own = clique.child_actors[k] == self_;
        const CliqueMessage& edge = own ? cliques_[child].message : foreign_[child];
        Buffer<double> values =
            inverse.on(places_in(columns, edge.column_labels()), places_in(rows, edge.rows), work_);
        if (own) {
          cliques_[child].covariances = std::move(values);
        } else {
          exchange_.send(clique.child_actors[k], child, {.values = std::move(values)});
        }
      }
      if (pause_due()) co_await context_->mailbox.catch_up();
    }
    for (std::size_t first = 0; first < answers.size(); first += segment_length) {
      v1::Reply reply;
      append<double>(
          *reply.mutable_entries()->mutable_values(),
          std::span{answers}.subspan(first, std::min<std::size_t>(segment_length, answers.size() - first)));
      context_->reply(reply);
    }
  }

  Context* context_;
  int self_;
  int labels_;
  Cliques cliques_;
  DenseWork work_;
  Assembly assembly_;
  BlockExchange exchange_;
  Substitution substitution_;
  /// The latest message up from each child that another actor holds. Its labels serve the other passes.
  std::map<int, CliqueMessage> foreign_;
  v1::Queries queries_;
  bool factored_ = false;
  bool substituting_ = false;
  double paused_at_ = 0;
};

}  // namespace

std::unique_ptr<Program> junction_program(Context& context) {
  return std::make_unique<JunctionProgram>(context);
}

}  // namespace gabp::nodes
