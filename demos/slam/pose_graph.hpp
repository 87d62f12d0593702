#pragma once

#include <Eigen/Core>
#include <string>
#include <vector>

namespace gabp::demos {

inline constexpr int most_poses = 200'000;

/// x, y and the heading in radians.
using Pose = Eigen::Vector3d;

/// Where `to` is as seen from `from`, and the reverse of that.
Pose relative(const Pose& from, const Pose& to);
Pose compose(const Pose& from, const Pose& step);

/// A measurement of `relative(from, to)`, with the inverse of its covariance.
struct Edge {
  int from = 0;
  int to = 0;
  Pose measured;
  Eigen::Matrix3d information;
};

struct PoseGraph {
  /// For each pose: its number in the file, the first guess, and whether it stays there.
  std::vector<std::int64_t> ids;
  std::vector<Pose> guesses;
  std::vector<bool> fixed;
  /// The edges that tie every pose to a fixed one, each of which brings a new pose; and the others.
  std::vector<Edge> odometry;
  std::vector<Edge> closures;
  /// Known only for a generated graph.
  std::vector<Pose> truth;
};

/// A random walk through the streets of a grid, which closes a loop wherever it has been before.
PoseGraph generate_graph(int poses, int seed);

/// Throws `InputError`.
PoseGraph read_g2o(const std::string& path);

}  // namespace gabp::demos
