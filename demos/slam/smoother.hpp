#pragma once

#include <gabp/solver.hpp>
#include <map>

#include "demos/slam/pose_graph.hpp"

namespace gabp::demos {

/// Keeps the Gauss-Newton system of a pose graph solved. Its unknowns are each pose's step from the point at
/// which its edges were last linearised.
class PathSmoother {
 public:
  PathSmoother(const PoseGraph& graph, const std::vector<Edge>& edges, const Options& options);

  /// Changes only the rows of the edge's two poses.
  void add(const Edge& edge);
  /// Solves, and linearises again around each pose whose step is above `threshold`, until none is. Returns
  /// the number of solves.
  int settle(double threshold);

  [[nodiscard]] std::vector<Pose> poses() const;
  /// The sum of the edges' squared errors, each weighted by its information.
  [[nodiscard]] double cost() const;
  /// That of each pose's position.
  std::vector<Eigen::Matrix2d> covariances();

 private:
  /// A pose's three rows: the block for itself and each neighbour, and the right-hand side.
  struct Rows {
    std::map<int, Eigen::Matrix3d> blocks;
    Eigen::Vector3d potential = Eigen::Vector3d::Zero();
  };

  [[nodiscard]] Rows rows_of(int pose) const;
  void list(const Edge& edge);
  void refresh(int pose);

  std::vector<Pose> points_;
  std::vector<bool> fixed_;
  std::vector<Edge> edges_;
  std::vector<std::vector<std::size_t>> incident_;
  std::optional<Solver> solver_;
};

}  // namespace gabp::demos
