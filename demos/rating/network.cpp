#include "demos/rating/network.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <gabp/error.hpp>
#include <random>
#include <span>
#include <unordered_map>

#include "demos/support/rows.hpp"

namespace gabp::demos {
namespace {

constexpr double largest_number = 1e12;
constexpr int most_headings = 3;

[[noreturn]] void refuse(const std::string& path, const Row& row, const std::string& cause) {
  throw InputError{fmt::format("{}, line {}: {}", path, row.line, cause)};
}

/// Whether the cell's letters, in any case and without its digits and marks, are one of `words`.
bool is_one_of(const std::string& cell, std::initializer_list<std::string_view> words) {
  std::string letters;
  for (const unsigned char letter : cell) {
    if (std::isalpha(letter) != 0) letters += static_cast<char>(std::tolower(letter));
  }
  return std::find(words.begin(), words.end(), letters) != words.end();
}

/// The columns of a link's two peers and of its weight.
struct LinkColumns {
  std::size_t source = 0;
  std::size_t target = 1;
  std::size_t weight = 2;
};

/// The row's length if no cell is one of the words.
std::size_t column_called(const Row& row, std::initializer_list<std::string_view> words) {
  return std::ranges::find_if(row.cells, [&](const std::string& cell) { return is_one_of(cell, words); }) -
         row.cells.begin();
}

LinkColumns named_columns(const Row& row) {
  return {column_called(row, {"source", "src", "from", "fromnodeid", "sourceid"}),
          column_called(row, {"target", "dst", "dest", "destination", "to", "tonodeid", "targetid"}),
          column_called(row, {"weight", "trust", "strength"})};
}

bool is_known_header(const Row& row) {
  const LinkColumns named = named_columns(row);
  // A title in words may well say "from" and "to".
  return std::max(named.source, named.target) < row.cells.size() &&
         (row.separator != ' ' || row.cells.size() <= 3 || named.target < 2);
}

bool names_peers_by_number(const Row& row) {
  return row.cells.size() >= 2 && number_in(row.cells[0]) && number_in(row.cells[1]);
}

/// Whether the first row is a title or a header, by how it differs from the rest.
bool starts_with_heading(std::span<const Row> rows) {
  const std::vector<std::string>& cells = rows[0].cells;
  if (cells.size() < 2) return !number_in(cells[0]);
  if (names_peers_by_number(rows[0])) return false;
  if (is_known_header(rows[0]) || (cells.size() == 3 && named_columns(rows[0]).weight < 3)) return true;
  if (rows.size() < 2) return false;
  const auto rest = rows.subspan(1);
  const auto shares_a_peer = [&](const Row& row) {
    const auto is_named = [&](const std::string& name) { return name == cells[0] || name == cells[1]; };
    return row.cells.size() >= 2 && !is_known_header(row) &&
           (is_named(row.cells[0]) || is_named(row.cells[1]));
  };
  if (std::any_of(rest.begin(), rest.end(), shares_a_peer)) return false;
  if (cells.size() > 2 && !number_in(cells[2])) return true;
  const bool words = !number_in(cells[0]) && !number_in(cells[1]);
  if (words && std::all_of(rest.begin(), rest.end(), names_peers_by_number)) return true;
  if (is_known_header(rest[0])) return true;
  return rows[0].separator == ' ' &&
         std::none_of(rest.begin(), rest.end(), [](const Row& row) { return row.separator == ' '; });
}

/// What a header does not name takes the first columns that are left, unless it calls that one something
/// else.
LinkColumns columns_under(const Row& header) {
  const std::size_t count = header.cells.size();
  LinkColumns columns = named_columns(header);
  if (header.separator == ' ' && count > 3 && !is_known_header(header)) return {};
  if (!is_known_header(header)) columns.source = columns.target = count;
  std::vector<std::size_t> left;
  for (std::size_t k = 0; k < count + 3; ++k) {
    if (k >= count || (k != columns.source && k != columns.target && k != columns.weight)) left.push_back(k);
  }
  auto next = left.begin();
  for (std::size_t* column : {&columns.source, &columns.target, &columns.weight}) {
    if (*column == count) *column = *next++;
  }
  if (columns.weight < count &&
      is_one_of(header.cells[columns.weight], {"", "type", "id", "label", "time", "timestamp", "date"}))
    columns.weight = std::string::npos;
  return count < 3 ? LinkColumns{} : columns;
}

void note_heading(const std::string& path, const Row& row) {
  fmt::print(stderr, "{}, line {}: taken for a heading, and skipped\n", path, row.line);
}

}  // namespace

Network generate_network(int peers, int seed) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> noise{0, 0.3};
  Network network;
  // A peer is listed once for each of its links, so that newcomers prefer those who are well known.
  std::array<std::vector<Index>, 2> listed;
  for (Index peer = 0; peer < peers; ++peer) {
    const bool cheats = peer % 5 == 1;
    network.names.push_back(fmt::format("{}-{}", cheats ? "cheat" : "honest", peer));
    network.ratings.push_back(peer % 100 < 10 ? std::optional{(cheats ? -1 : 1) + noise(random)}
                                              : std::nullopt);
    for (int link = 0; link < 3; ++link) {
      std::vector<Index>& camp = listed[cheats != (random() % 25 == 0)];
      if (camp.empty()) continue;
      const Index other = camp[random() % camp.size()];
      network.links.push_back({peer, other});
      camp.push_back(other);
    }
    listed[cheats].insert(listed[cheats].end(), 3, peer);
  }
  return network;
}

Network read_network(const std::string& path) {
  const std::vector<Row> all = read_rows(path);
  std::span<const Row> rows = all;
  LinkColumns columns;
  for (int k = 0; k < most_headings && !rows.empty() && starts_with_heading(rows); ++k) {
    note_heading(path, rows[0]);
    columns = columns_under(rows[0]);
    rows = rows.subspan(1);
    const std::size_t weight = named_columns(all[k]).weight;
    const bool weights_follow = weight < all[k].cells.size() && !rows.empty() &&
                                weight < rows[0].cells.size() && number_in(rows[0].cells[weight]);
    if (is_known_header(all[k]) || weights_follow) break;
  }

  Network network;
  std::unordered_map<std::string, Index> numbers;
  const auto peer = [&](const std::string& name) {
    const auto [entry, added] = numbers.try_emplace(name, static_cast<Index>(numbers.size()));
    if (added) network.names.push_back(name);
    return entry->second;
  };
  const auto [source, target, weights] = columns;
  for (const Row& row : rows) {
    if (row.cells.size() <= std::max(source, target) || row.cells[source].empty() ||
        row.cells[target].empty())
      refuse(path, row, "a link needs two peers");
    const bool weighted = weights < row.cells.size() && !row.cells[weights].empty();
    const double weight = weighted ? number_in(row.cells[weights]).value_or(-1) : 1;
    if (weight < 0 || weight > largest_number) {
      refuse(path, row,
             fmt::format("the weight is '{:.40}', but must be a number from 0 to {:g}", row.cells[weights],
                         largest_number));
    }
    const Link link{peer(row.cells[source]), peer(row.cells[target]), weight};
    if (link.first != link.second) network.links.push_back(link);
    if (numbers.size() > most_peers)
      refuse(path, row, fmt::format("the network is past the limit of {} peers", most_peers));
  }
  if (network.links.empty()) throw InputError{path + " has no links; each line should name two peers"};
  network.ratings.resize(network.names.size());

  // A header in words that we do not know looks just like a link between two peers with no others.
  const auto touches_first_pair = [](const Link& link) { return link.first < 2 || link.second < 2; };
  if (rows.size() == all.size() && rows.size() > 1 && !names_peers_by_number(rows[0]) &&
      std::count_if(network.links.begin(), network.links.end(), touches_first_pair) == 1) {
    fmt::print(stderr, "{}, line {}: taken for a link; if it is a heading, start it with #\n", path,
               rows[0].line);
  }
  return network;
}

void read_ratings(const std::string& path, Network& network) {
  std::unordered_map<std::string, std::size_t> numbers;
  for (const std::string& name : network.names) numbers.emplace(name, numbers.size());
  network.ratings.assign(network.names.size(), std::nullopt);
  int headings = 0;
  bool any = false;
  for (const Row& row : read_rows(path)) {
    const auto peer = numbers.find(row.cells[0]);
    const std::optional<double> rating = row.cells.size() < 2 ? std::nullopt : number_in(row.cells[1]);
    if (!any && !rating && peer == numbers.end() && headings++ < most_headings) {
      note_heading(path, row);
      continue;
    }
    if (peer == numbers.end())
      refuse(path, row, fmt::format("the network has no peer '{:.40}'", row.cells[0]));
    if (row.cells.size() == 1) continue;
    if (row.cells.size() > 2 && number_in(row.cells[2]))
      refuse(path, row, "there are two numbers; give a peer and one rating");
    if (!rating || std::abs(*rating) > largest_number) {
      refuse(path, row,
             fmt::format("the rating is '{:.40}', but must be a number of size at most {:g}", row.cells[1],
                         largest_number));
    }
    if (network.ratings[peer->second])
      refuse(path, row, fmt::format("'{:.40}' was rated before", row.cells[0]));
    network.ratings[peer->second] = rating;
    any = true;
  }
  if (!any) throw InputError{path + " has no ratings; each line should have a peer and a number"};
}

}  // namespace gabp::demos
