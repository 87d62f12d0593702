#pragma once

#include <gabp/solver.hpp>

#include "demos/slam/pose_graph.hpp"

namespace gabp::demos {

/// Keeps the Gauss-Newton system of a growing pose graph solved. Its unknowns are each free pose's step from
/// the point at which its edges were last linearised.
class PathSmoother {
 public:
  /// It starts with the fixed poses alone.
  PathSmoother(const PoseGraph& graph, Options options);

  [[nodiscard]] bool has(int pose) const { return fixed_[pose] || first_rows_[pose] >= 0; }
  /// Appends three variables. An edge must follow before the next solve.
  void add_pose(int pose, const Pose& guess);
  void add_edge(const Edge& edge);
  void solve();
  /// Solves, and linearises again around each pose whose step is above `threshold`, until none is.
  void settle(double threshold);

  [[nodiscard]] Pose estimate(int pose) const;
  /// Where an edge puts one of its ends, as seen from the other.
  [[nodiscard]] Pose reckon(const Edge& edge, int pose) const;
  [[nodiscard]] std::vector<Pose> poses() const;
  /// The sum of the edges' squared errors, each weighted by its information.
  [[nodiscard]] double cost() const;
  /// That of each pose's position.
  std::vector<Eigen::Matrix2d> covariances();

 private:
  /// Adds an edge's terms at the present points to A and b, or takes them away again.
  void add_terms(const Edge& edge, double sign);

  Options options_;
  std::vector<Pose> points_;
  std::vector<bool> fixed_;
  /// -1 for a pose that is fixed, or yet to come.
  std::vector<Index> first_rows_;
  std::vector<Edge> edges_;
  std::vector<std::vector<std::size_t>> incident_;
  /// None until there is a free pose.
  std::optional<Solver> solver_;
};

}  // namespace gabp::demos
