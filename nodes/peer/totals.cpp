#include "nodes/peer/totals.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

void add_measures(wire::Measures& total, const wire::Measures& part) {
  total.set_residual(std::hypot(total.residual(), part.residual()));
  total.set_scaled_residual(std::hypot(total.scaled_residual(), part.scaled_residual()));
  total.set_rounding(std::hypot(total.rounding(), part.rounding()));
  total.set_largest(std::max(total.largest(), part.largest()));
  total.set_backward_error(std::max(total.backward_error(), part.backward_error()));
  const auto add = [](auto& sums, const auto& terms) {
    std::transform(sums.begin(), sums.end(), terms.begin(), sums.begin(), std::plus{});
  };
  add(*total.mutable_right(), part.right());
  add(*total.mutable_row(), part.row());
  add(*total.mutable_column(), part.column());
}

bool has_no_loop(const wire::Census& census) {
  std::vector<std::pair<PeerId, PeerId>> edges;
  for (int k = 0; k < census.couplings_size(); k += 2) {
    const PeerId one = census.couplings(k);
    const PeerId other = census.couplings(k + 1);
    edges.emplace_back(std::min(one, other), std::max(one, other));
  }
  sort_unique(edges);
  std::map<PeerId, PeerId> parents;
  const auto root_of = [&parents](PeerId peer) {
    for (parents.try_emplace(peer, peer); parents[peer] != peer;)
      peer = parents[peer] = parents[parents[peer]];
    return peer;
  };
  return std::ranges::all_of(edges, [&](const auto& edge) {
    const PeerId one = root_of(edge.first);
    const PeerId other = root_of(edge.second);
    parents[one] = other;
    return one != other;
  });
}

}  // namespace

void add_sums(wire::Sums& total, const wire::Sums& part) {
  for (const Side side : both_sides) {
    const wire::Measures& ours = side_of(total, side);
    const wire::Measures& theirs = side_of(part, side);
    require(ours.right_size() == theirs.right_size() && ours.row_size() == theirs.row_size() &&
                ours.column_size() == theirs.column_size() && total.has_census() == part.has_census(),
            "its sums do not fit the round");
  }
  wire::Sums rest = part;
  for (const Side side : both_sides) add_measures(mutable_side_of(total, side), side_of(part, side));
  rest.clear_solution();
  rest.clear_probe();
  rest.set_b_norm(std::hypot(total.b_norm(), part.b_norm()));
  rest.set_tolerance(std::min(total.tolerance(), part.tolerance()));
  rest.set_expected_rows(std::max(total.expected_rows(), part.expected_rows()));
  rest.set_missing(join_addresses(split_addresses(total.missing() + part.missing())));
  if (part.has_census()) rest.mutable_census()->mutable_addresses()->insert(0, total.census().addresses());
  // Protobuf's own rule is the right one for all that is left: it joins lists, and takes whatever is set.
  total.MergeFrom(rest);
}

void flag_overflow(wire::Sums& sums) {
  for (const Side side : both_sides) {
    wire::Measures& measures = mutable_side_of(sums, side);
    const auto products = {measures.mutable_right(), measures.mutable_row(), measures.mutable_column()};
    if (all_finite(std::array{measures.residual(), measures.scaled_residual(), measures.rounding(),
                              measures.largest(), sums.b_norm()}) &&
        std::ranges::all_of(products, [](const auto* values) { return all_finite(span_of(*values)); }))
      continue;
    sums.set_breakdown(true);
    sums.set_b_norm(std::min(std::numeric_limits<double>::max(), sums.b_norm()));
    measures.set_residual(sums.b_norm());
    measures.set_scaled_residual(0);
    measures.set_rounding(0);
    measures.set_largest(0);
    for (auto* values : products) std::fill(values->begin(), values->end(), 0.0);
  }
}

Population::Population(const wire::Census& census)
    : peers{census.range_counts_size()}, tree{has_no_loop(census)} {
  struct Claim {
    std::uint32_t first;
    std::uint32_t end;
    int peer;
  };
  std::vector<Claim> claims;
  for (int peer = 0, k = 0; peer < peers; ++peer) {
    for (const int end = k + static_cast<int>(census.range_counts(peer)); k < end; ++k) {
      claims.push_back({census.firsts(k), census.firsts(k) + census.counts(k), peer});
      rows += census.counts(k);
    }
  }
  std::ranges::sort(claims, {}, &Claim::first);
  const auto clash = std::adjacent_find(
      claims.begin(), claims.end(), [](const Claim& one, const Claim& next) { return next.first < one.end; });
  if (clash == claims.end()) return;
  const std::vector<std::string> addresses = split_addresses(census.addresses());
  const auto [one, other] = std::minmax(addresses[clash[0].peer], addresses[clash[1].peer]);
  conflict = fmt::format("row {} (counted from 1) is owned by both {:.300} and {:.300}", clash[1].first + 1,
                         one, other);
}

}  // namespace gabp::nodes
