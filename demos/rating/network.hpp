#pragma once

#include <gabp/matrix.hpp>
#include <optional>
#include <string>
#include <vector>

namespace gabp::demos {

/// One actor for each peer takes a few kilobytes.
inline constexpr int most_peers = 200'000;

/// A link binds both of its peers alike.
struct Link {
  Index first = 0;
  Index second = 0;
  double weight = 1;
};

struct Network {
  std::vector<std::string> names{};
  std::vector<Link> links{};
  /// For each peer, the rating that it was given, if any.
  std::vector<std::optional<double>> ratings{};
};

/// Honest peers, and one in five that cheats, who mostly link to their own kind. A tenth have a noisy rating.
Network generate_network(int peers, int seed);

/// Reads lines of two peers and an optional weight. Says which lines it took for headings; throws
/// `InputError`.
Network read_network(const std::string& path);

/// Reads lines of a peer and its rating, in place of the network's ratings.
void read_ratings(const std::string& path, Network& network);

}  // namespace gabp::demos
