// A few peers have ratings. The scores x stay near those ratings, and near each other across links: they
// minimise  sum of confidence_i (x_i - rating_i)^2  +  spread * sum of weight_ij (x_i - x_j)^2.
// That system is strictly diagonally dominant, so GaBP is sure to converge, and each peer's actor needs to
// know only its own links.

#include <fmt/core.h>

#include <algorithm>
#include <gabp/gabp.hpp>
#include <numeric>

#include "demos/rating/network.hpp"
#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/rows.hpp"
#include "demos/support/svg.hpp"

using namespace gabp;
using namespace gabp::demos;

namespace {

// A rating has confidence 1. A peer without one counts as rated 0, with this much.
constexpr double unrated_confidence = 0.05;

Result score(const Network& network, double spread, Options options) {
  std::vector<Triplet> entries;
  std::vector<double> b;
  const auto peers = static_cast<Index>(network.names.size());
  for (Index peer = 0; peer < peers; ++peer) {
    entries.push_back({peer, peer, network.ratings[peer] ? 1 : unrated_confidence});
    b.push_back(network.ratings[peer].value_or(0));
  }
  for (const auto& [i, j, weight] : network.links) {
    const double pull = spread * weight;
    entries.insert(entries.end(), {{i, i, pull}, {j, j, pull}, {i, j, -pull}, {j, i, -pull}});
  }
  options.method = Method::gabp;
  options.rows_per_actor = 1;
  Result result = Solver{Matrix::from_triplets(peers, peers, entries), options}.solve(b);
  if (!result.converged()) result.hint = "the links outweigh the ratings too far; try a smaller --spread";
  require_converged(result, "the network");
  return result;
}

/// With no ratings to go by, the scores show how far trust in one peer carries.
void trust_the_best_connected(Network& network) {
  std::vector<double> weights(network.names.size());
  for (const Link& link : network.links) {
    weights[link.first] += link.weight;
    weights[link.second] += link.weight;
  }
  const auto best = std::max_element(weights.begin(), weights.end()) - weights.begin();
  network.ratings[best] = 1;
  fmt::print("With no --ratings, the best-connected peer, {}, is rated 1\n", network.names[best]);
}

void show_ranking(const Network& network, const std::vector<double>& scores,
                  const std::filesystem::path& folder) {
  std::vector<std::size_t> ranking(scores.size());
  std::iota(ranking.begin(), ranking.end(), 0);
  std::stable_sort(ranking.begin(), ranking.end(),
                   [&](std::size_t a, std::size_t b) { return scores[a] > scores[b]; });

  Series curve{.name = "score", .markers = scores.size() <= 50};
  Series given{.name = "rating given", .stroke = Stroke::none};
  std::string table = "peer,rating,score\n";
  fmt::print("\n{:>8}{:>10}{:>10}  peer\n", "rank", "score", "rating");
  for (std::size_t rank = 1; rank <= ranking.size(); ++rank) {
    const std::size_t peer = ranking[rank - 1];
    const std::optional<double> rating = network.ratings[peer];
    table += fmt::format("{},{},{}\n", csv_text(network.names[peer]),
                         rating ? fmt::format("{}", *rating) : "", scores[peer]);
    if (rank <= 5 || rank + 5 > ranking.size()) {
      fmt::print("{:8}{:10.4f}{:>10}  {}\n", rank, scores[peer], rating ? fmt::format("{:.4f}", *rating) : "",
                 network.names[peer]);
    }
    curve.x.push_back(static_cast<double>(rank));
    curve.y.push_back(scores[peer]);
    if (!rating) continue;
    given.x.push_back(static_cast<double>(rank));
    given.y.push_back(*rating);
  }
  write_file(folder / "scores.csv", table);
  save(LineChart{fmt::format("The scores of {} peers, from the ratings of {}", scores.size(), given.x.size()),
                 {"peers, by rank"},
                 {"score"},
                 {curve, given}},
       folder / "scores.svg");
}

}  // namespace

int main(int count, char** arguments) {
  std::string edges;
  std::string ratings;
  int peers = 2000;
  int seed = 1;
  double spread = 0.25;
  Options options;
  CommandLine line{"rating",
                   "Spreads the ratings of a few peers over a network, with one actor for each peer."};
  line.add("edges", edges,
           "A file of links: two peers and an optional weight a line; generated unless given");
  line.add("--ratings", ratings, "A file of ratings: a peer and a number a line");
  line.add("--spread", spread, "How strongly a link of weight 1 pulls two scores together", 1e-12, 100);
  line.add("--peers", peers, "The size of a generated network", 2, most_peers);
  line.add("--seed", seed, "For a generated network", 0, 1'000'000);
  line.exclude("--peers", "edges");
  line.exclude("--seed", "edges");
  line.add_placement(options);
  return line.run(count, arguments, [&](const std::filesystem::path& folder) {
    Network network = edges.empty() ? generate_network(peers, seed) : read_network(edges);
    fmt::print("{} peers and {} links\n", network.names.size(), network.links.size());
    if (!ratings.empty()) read_ratings(ratings, network);
    if (ratings.empty() && !edges.empty()) trust_the_best_connected(network);
    const Result result = score(network, spread, options);
    fmt::print("{}", result.summary());
    show_ranking(network, result.x, folder);
  });
}
