#include "nodes/peer/wire.hpp"

#include <cmath>
#include <numeric>

#include "nodes/support/sorted.hpp"
#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

using Numbers = google::protobuf::RepeatedField<std::uint32_t>;

constexpr std::uint64_t row_limit = INT32_MAX;
constexpr std::size_t longest_text = 1 << 16;
constexpr std::size_t most_listed = 64;

void check_finite(std::span<const double> values) {
  require(all_finite(values), "a message has a number that is not finite");
}

void check_magnitudes(std::initializer_list<double> values) {
  check_finite(values);
  require(std::min(values) >= 0, "a message has a negative norm");
}

void check_values(const google::protobuf::RepeatedField<double>& values, std::int64_t count) {
  require(values.size() == count, "the parts of a message differ in length");
  check_finite(span_of(values));
}

void check_rows(const Numbers& rows) {
  require(std::adjacent_find(rows.begin(), rows.end(), std::greater_equal{}) == rows.end() &&
              (rows.empty() || *rows.rbegin() < row_limit),
          "the rows of a message do not ascend, or are out of range");
}

void check_ranges(const Numbers& firsts, const Numbers& counts, bool ascending) {
  require(firsts.size() == counts.size(), "the parts of a message differ in length");
  std::uint64_t end = 0;
  for (int k = 0; k < firsts.size(); ++k) {
    const bool in_order = !ascending || firsts[k] >= end;
    end = std::uint64_t{firsts[k]} + counts[k];
    require(in_order && counts[k] > 0 && end <= row_limit, "a range of rows is out of order or out of range");
  }
}

/// Texts go into logs and terminals.
void check_text(const std::string& text, std::size_t longest = longest_text) {
  require(text.size() <= longest &&
              std::ranges::all_of(text, [](char letter) { return letter >= ' ' && letter <= '~'; }),
          "a text is too long, or not printable");
}

void check(const wire::Wave& wave) {
  require(wave.term() < term_limit && wave.number() < term_limit, "a round's number is out of range");
}

void check(const wire::Belief& belief) {
  check_rows(belief.rows());
  check_rows(belief.gains().columns());
  check_values(belief.means(), std::ssize(both_sides) * belief.rows_size());
  check_values(belief.gains().values(), std::int64_t{belief.rows_size()} * belief.gains().columns_size());
}

void check(const wire::Round& round) {
  const wire::Orders& orders = round.orders();
  check(round.wave());
  check_rows(round.rows());
  check_values(round.values(), std::ssize(both_sides) * round.rows_size());
  check_values(round.directions(), orders.iteration() == wire::ITERATION_BELIEFS ? 0 : round.values_size());
  require(wire::Iteration_IsValid(orders.iteration()), "a round names an unknown iteration");
  for (const Side side : both_sides) check_finite(span_of(side_of(orders, side).coefficients()));
  check_magnitudes({orders.relative_residual()});
  check_text(orders.missing());
}

void check(const wire::Census& census) {
  check_text(census.addresses(), largest_peer_message);
  check_ranges(census.firsts(), census.counts(), false);
  require(std::ranges::count(census.addresses(), ',') == census.range_counts_size() &&
              (census.addresses().empty() || census.addresses().back() == ',') &&
              std::accumulate(census.range_counts().begin(), census.range_counts().end(), std::int64_t{0}) ==
                  census.firsts_size() &&
              census.couplings_size() % 2 == 0,
          "the parts of a census differ in length");
}

void check(const wire::Sums& sums) {
  check(sums.wave());
  for (const Side side : both_sides) {
    const wire::Measures& measures = side_of(sums, side);
    check_magnitudes({measures.residual(), measures.scaled_residual(), measures.rounding(),
                      measures.largest(), measures.backward_error()});
    for (const auto* products : {&measures.right(), &measures.row(), &measures.column()})
      check_finite(span_of(*products));
  }
  check_magnitudes({sums.b_norm()});
  require(sums.tolerance() > 0 && sums.tolerance() < 1, "a tolerance is out of range");
  for (const std::string* text : {&sums.missing(), &sums.unowned(), &sums.singular()}) check_text(*text);
  check(sums.census());
}

void check(const wire::Verdict& verdict) {
  check(verdict.wave());
  require(wire::Outcome_IsValid(verdict.outcome()), "a verdict is unknown");
  check_magnitudes({verdict.relative_residual(), verdict.error_estimate()});
  for (const std::string* text : {&verdict.cause(), &verdict.missing()}) check_text(*text);
}

void check(const wire::State& state) {
  check_magnitudes({state.relative_residual()});
  for (const std::string* text : {&state.status(), &state.cause(), &state.neighbours(), &state.missing()})
    check_text(*text);
}

}  // namespace

bool all_finite(std::span<const double> values) {
  return std::isfinite(largest_of(values.data(), values.size()));
}

wire::Message decode_peer_message(std::string_view bytes) {
  require(bytes.size() <= largest_peer_message, "a message is too large");
  wire::Message message;
  parse(bytes, message);
  check_ranges(message.share().rows().firsts(), message.share().rows().counts(), true);
  check_rows(message.share().needs());
  if (message.has_belief()) check(message.belief());
  if (message.has_round()) check(message.round());
  if (message.has_sums()) check(message.sums());
  if (message.has_verdict()) check(message.verdict());
  if (message.has_state()) check(message.state());
  return message;
}

void WaveName::write(wire::Wave& wave) const {
  wave.set_term(term);
  wave.set_root(root);
  wave.set_number(number);
}

wire::Ranges ranges_of(std::span<const int> rows) {
  wire::Ranges ranges;
  for (std::size_t first = 0, end = 1; first < rows.size(); first = end++) {
    while (end < rows.size() && rows[end] == rows[end - 1] + 1) ++end;
    ranges.add_firsts(rows[first]);
    ranges.add_counts(end - first);
  }
  return ranges;
}

bool contains(const wire::Ranges& ranges, int row) {
  const Numbers& firsts = ranges.firsts();
  const auto number = static_cast<std::uint32_t>(row);
  const int k = static_cast<int>(std::upper_bound(firsts.begin(), firsts.end(), number) - firsts.begin()) - 1;
  return k >= 0 && number - firsts[k] < ranges.counts(k);
}

bool overlap(const wire::Ranges& one, const wire::Ranges& other) {
  const auto begins_in = [](const wire::Ranges& inner, const wire::Ranges& outer) {
    return std::any_of(inner.firsts().begin(), inner.firsts().end(),
                       [&](int first) { return contains(outer, first); });
  };
  return begins_in(one, other) || begins_in(other, one);
}

std::vector<int> places_in(std::span<const int> list, std::span<const std::uint32_t> rows) {
  std::vector<int> places;
  places.reserve(rows.size());
  auto next = list.begin();
  for (const int row : rows) {
    if (next != list.end() && *next < row) ++next;
    if (next != list.end() && *next < row) next = std::lower_bound(next, list.end(), row);
    places.push_back(next != list.end() && *next == row ? static_cast<int>(next - list.begin()) : -1);
  }
  return places;
}

std::vector<std::string> split_addresses(std::string_view list) {
  std::vector<std::string> addresses;
  for (std::size_t comma = 0; (comma = list.find(',')) != std::string_view::npos;
       list.remove_prefix(comma + 1))
    addresses.emplace_back(list.substr(0, comma));
  return addresses;
}

std::string join_addresses(std::vector<std::string> addresses) {
  sort_unique(addresses);
  addresses.resize(std::min(addresses.size(), most_listed));
  std::string list;
  for (const std::string& address : addresses)
    list.append(address, 0, longest_text / most_listed - 1).append(",");
  return list;
}

}  // namespace gabp::nodes
