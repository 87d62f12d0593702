#include "demos/slam/smoother.hpp"

#include <array>
#include <gabp/error.hpp>
#include <set>

#include "demos/support/command_line.hpp"

namespace gabp::demos {
namespace {

constexpr int most_solves = 100;

Pose error_of(const Edge& edge, const std::vector<Pose>& poses) {
  return relative(edge.measured, relative(poses[edge.from], poses[edge.to]));
}

/// The error's derivatives by `from`, then by `to`.
Eigen::Matrix<double, 3, 6> jacobian_of(const Edge& edge, const std::vector<Pose>& poses) {
  const double heading = poses[edge.from].z() + edge.measured.z();
  const double c = std::cos(heading);
  const double s = std::sin(heading);
  const Pose gap = relative({poses[edge.from].x(), poses[edge.from].y(), heading}, poses[edge.to]);
  Eigen::Matrix<double, 3, 6> jacobian;
  jacobian << -c, -s, gap.y(), c, s, 0, s, -c, -gap.x(), -s, c, 0, 0, 0, -1, 0, 0, 1;
  return jacobian;
}

}  // namespace

PathSmoother::PathSmoother(const PoseGraph& graph, Options options)
    : options_{std::move(options)},
      points_{graph.guesses},
      fixed_{graph.fixed},
      first_rows_(points_.size(), -1),
      incident_(points_.size()) {}

void PathSmoother::add_pose(int pose, const Pose& guess) {
  points_[pose] = guess;
  first_rows_[pose] = solver_ ? solver_->add_variables(3) : 0;
  if (!solver_) solver_.emplace(Matrix::from_triplets(3, 3, {}), options_);
}

void PathSmoother::add_terms(const Edge& edge, double sign) {
  const Eigen::Matrix<double, 3, 6> jacobian = jacobian_of(edge, points_);
  const Eigen::Matrix<double, 6, 3> weighted = sign * jacobian.transpose() * edge.information;
  const Eigen::Matrix<double, 6, 6> product = weighted * jacobian;
  const Eigen::Matrix<double, 6, 1> potentials = -weighted * error_of(edge, points_);
  const auto row_of = [&](int k) {
    const Index first = first_rows_[k < 3 ? edge.from : edge.to];
    return first < 0 ? first : first + k % 3;
  };
  std::vector<Index> rows;
  std::vector<Index> columns;
  std::vector<double> values;
  for (int i = 0; i < 6; ++i) {
    if (row_of(i) < 0) continue;
    solver_->add_b(std::array{row_of(i)}, std::array{potentials[i]});
    for (int j = 0; j < 6; ++j) {
      if (row_of(j) < 0) continue;
      rows.push_back(row_of(i));
      columns.push_back(row_of(j));
      // Rounding must not spoil the symmetry.
      values.push_back((product(i, j) + product(j, i)) / 2);
    }
  }
  if (solver_) solver_->add_a(rows, columns, values);
}

void PathSmoother::add_edge(const Edge& edge) {
  for (const int end : {edge.from, edge.to}) incident_[end].push_back(edges_.size());
  add_terms(edges_.emplace_back(edge), 1);
}

void PathSmoother::solve() {
  if (solver_) require_converged(solver_->update(), "the pose graph");
}

void PathSmoother::settle(double threshold) {
  for (int solves = 1; solves <= most_solves; ++solves) {
    solve();
    std::vector<int> moved;
    std::set<std::size_t> touched;
    for (int pose = 0; pose < std::ssize(points_); ++pose) {
      if ((estimate(pose) - points_[pose]).cwiseAbs().maxCoeff() <= threshold) continue;
      moved.push_back(pose);
      touched.insert(incident_[pose].begin(), incident_[pose].end());
    }
    if (moved.empty()) return;
    for (const std::size_t k : touched) add_terms(edges_[k], -1);
    for (const int pose : moved) points_[pose] = estimate(pose);
    for (const std::size_t k : touched) add_terms(edges_[k], 1);
  }
  throw Error{"Gauss-Newton does not settle: the first guess is too far off, or a loop closure is false"};
}

Pose PathSmoother::estimate(int pose) const {
  if (first_rows_[pose] < 0) return points_[pose];
  return points_[pose] + Pose{&solver_->solution()[first_rows_[pose]]};
}

Pose PathSmoother::reckon(const Edge& edge, int pose) const {
  return pose == edge.to ? compose(estimate(edge.from), edge.measured)
                         : compose(estimate(edge.to), relative(edge.measured, Pose::Zero()));
}

std::vector<Pose> PathSmoother::poses() const {
  std::vector<Pose> poses(points_.size());
  for (int pose = 0; pose < std::ssize(poses); ++pose) poses[pose] = estimate(pose);
  return poses;
}

double PathSmoother::cost() const {
  const std::vector<Pose> estimate = poses();
  double sum = 0;
  for (const Edge& edge : edges_) {
    const Pose error = error_of(edge, estimate);
    sum += error.dot(edge.information * error);
  }
  return sum;
}

std::vector<Eigen::Matrix2d> PathSmoother::covariances() {
  std::vector<Eigen::Matrix2d> blocks(points_.size(), Eigen::Matrix2d::Zero());
  if (!solver_) return blocks;
  const auto size = static_cast<Index>(solver_->solution().size());
  std::vector<Triplet> positions;
  for (Index first = 0; first < size; first += 3) {
    for (const Index i : {0, 1})
      for (const Index j : {0, 1}) positions.push_back({first + i, first + j, 1});
  }
  const Covariances found = solver_->covariances(Matrix::from_triplets(size, size, positions));
  if (found.status != Status::converged) throw Error{"there are no covariances: " + found.note};
  for (std::size_t pose = 0; pose < blocks.size(); ++pose) {
    if (first_rows_[pose] < 0) continue;
    for (const auto& [row, column, value] :
         std::span{found.entries}.subspan(first_rows_[pose] / 3 * std::size_t{4}, 4))
      blocks[pose](row % 3, column % 3) = value;
  }
  return blocks;
}

}  // namespace gabp::demos
