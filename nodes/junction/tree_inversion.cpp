#include "nodes/junction/tree_inversion.hpp"

#include "nodes/junction/covariances.hpp"
#include "nodes/junction/simplicial_inverse.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

Task invert_tree(Context& context, Cliques& cliques, Assembly& assembly, BlockExchange& exchange,
                 DenseWork& work, v1::Queries queries) {
  const int self = context.mailbox.self();
  require(queries.rows_size() == queries.cliques_size() && queries.columns_size() == queries.cliques_size(),
          "the parts of a query differ in length");
  Buffer<double> answers(queries.cliques_size(), 0.0);
  Places& rows = assembly.row_places;
  Places& columns = context.setup().symmetric() ? rows : assembly.column_places;
  const auto places_in = [](const Places& places, const Buffer<int>& labels) {
    Buffer<int> found(labels.size());
    std::transform(labels.begin(), labels.end(), found.begin(), [&](int label) { return places[label]; });
    return found;
  };
  for (auto place = cliques.order().rbegin(); place != cliques.order().rend(); ++place) {
    Clique& clique = **place;
    CliqueMessage shared{.values = std::exchange(clique.covariances, {})};
    if (clique.parent_actor != self) co_await exchange.receive(clique.id, shared);
    exchange.flush();
    const Covariances inverse{clique.front, std::move(shared.values), work};
    rows.show(clique.front.rows);
    columns.show(clique.front.column_labels());
    const auto [first, end] = std::equal_range(queries.cliques().begin(), queries.cliques().end(), clique.id);
    const SimplicialInverse selected{
        clique.simplicial, [&](int row, int column) { return inverse.at(columns[row], rows[column]); }};
    for (auto k = static_cast<int>(first - queries.cliques().begin()); k < end - queries.cliques().begin();
         ++k) {
      require(std::min(queries.rows(k), queries.columns(k)) >= 0 &&
                  std::max(queries.rows(k), queries.columns(k)) < row_count(context.plan),
              "a query is out of range");
      answers[k] = selected.at(queries.rows(k), queries.columns(k));
    }
    for (std::size_t k = 0; k < clique.children.size(); ++k) {
      const int child = clique.children[k];
      const bool own = clique.child_actors[k] == self;
      const CliqueMessage& edge = cliques.message_of_child(clique, k);
      Buffer<double> values =
          inverse.on(places_in(columns, edge.column_labels()), places_in(rows, edge.rows), work);
      if (own) {
        cliques[child].covariances = std::move(values);
      } else {
        exchange.send(clique.child_actors[k], child, {.values = std::move(values)});
      }
    }
    if (work.pause_due()) co_await context.mailbox.catch_up();
  }
  for (std::size_t first = 0; first < answers.size(); first += segment_length) {
    v1::Reply reply;
    append<double>(
        *reply.mutable_entries()->mutable_values(),
        std::span{answers}.subspan(first, std::min<std::size_t>(segment_length, answers.size() - first)));
    context.reply(reply);
  }
}

}  // namespace gabp::nodes
