#include "demos/slam/smoother.hpp"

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

template <class Visitor>
void for_each_entry(int pose, const std::map<int, Eigen::Matrix3d>& blocks, Visitor visit) {
  for (const auto& [other, block] : blocks) {
    for (int i = 0; i < 3; ++i)
      for (int j = 0; j < 3; ++j) visit(3 * pose + i, 3 * other + j, block(i, j));
  }
}

}  // namespace

PathSmoother::PathSmoother(const PoseGraph& graph, const std::vector<Edge>& edges, const Options& options)
    : points_{graph.guesses}, fixed_{graph.fixed}, incident_(points_.size()) {
  for (const Edge& edge : edges) list(edge);
  std::vector<Triplet> entries;
  std::vector<double> b;
  for (int pose = 0; pose < std::ssize(points_); ++pose) {
    const Rows rows = rows_of(pose);
    for_each_entry(pose, rows.blocks, [&](Index i, Index j, double value) {
      entries.push_back({i, j, value});
    });
    b.insert(b.end(), rows.potential.begin(), rows.potential.end());
  }
  const auto size = static_cast<Index>(b.size());
  solver_.emplace(Matrix::from_triplets(size, size, entries), options);
  for (Index row = 0; row < size; ++row) solver_->set_b(row, b[row]);
}

void PathSmoother::list(const Edge& edge) {
  for (const int end : {edge.from, edge.to}) incident_[end].push_back(edges_.size());
  edges_.push_back(edge);
}

PathSmoother::Rows PathSmoother::rows_of(int pose) const {
  if (fixed_[pose]) return {.blocks = {{pose, Eigen::Matrix3d::Identity()}}};
  Rows rows;
  for (const std::size_t k : incident_[pose]) {
    const Edge& edge = edges_[k];
    const Eigen::Matrix<double, 3, 6> jacobian = jacobian_of(edge, points_);
    const Eigen::Matrix<double, 6, 3> weighted = jacobian.transpose() * edge.information;
    const Eigen::Matrix<double, 6, 6> product = weighted * jacobian;
    // Rounding must not spoil the symmetry.
    const Eigen::Matrix<double, 6, 6> precisions = (product + product.transpose()) / 2;
    const int own = edge.from == pose ? 0 : 3;
    rows.potential -= weighted.middleRows<3>(own) * error_of(edge, points_);
    for (const auto& [end, place] : {std::pair{edge.from, 0}, {edge.to, 3}}) {
      if (!fixed_[end])
        rows.blocks.try_emplace(end, Eigen::Matrix3d::Zero()).first->second +=
            precisions.block<3, 3>(own, place);
    }
  }
  return rows;
}

void PathSmoother::refresh(int pose) {
  const Rows rows = rows_of(pose);
  for_each_entry(pose, rows.blocks, [&](Index i, Index j, double value) { solver_->set_a(i, j, value); });
  for (int i = 0; i < 3; ++i) solver_->set_b(3 * pose + i, rows.potential[i]);
}

void PathSmoother::add(const Edge& edge) {
  list(edge);
  refresh(edge.from);
  refresh(edge.to);
}

int PathSmoother::settle(double threshold) {
  for (int solves = 1; solves <= most_solves; ++solves) {
    require_converged(solver_->update(), "the pose graph");
    std::set<int> touched;
    for (std::size_t pose = 0; pose < points_.size(); ++pose) {
      const Pose step{&solver_->solution()[3 * pose]};
      if (step.cwiseAbs().maxCoeff() <= threshold) continue;
      points_[pose] += step;
      for (const std::size_t k : incident_[pose]) touched.insert({edges_[k].from, edges_[k].to});
    }
    if (touched.empty()) return solves;
    for (const int pose : touched) refresh(pose);
  }
  throw Error{"Gauss-Newton does not settle: the first guess is too far off, or a loop closure is false"};
}

std::vector<Pose> PathSmoother::poses() const {
  std::vector<Pose> poses = points_;
  for (std::size_t pose = 0; pose < poses.size(); ++pose) poses[pose] += Pose{&solver_->solution()[3 * pose]};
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
  std::vector<Triplet> positions;
  const auto size = static_cast<Index>(3 * points_.size());
  for (Index first = 0; first < size; first += 3) {
    for (const Index i : {0, 1})
      for (const Index j : {0, 1}) positions.push_back({first + i, first + j, 1});
  }
  const Covariances found = solver_->covariances(Matrix::from_triplets(size, size, positions));
  if (found.status != Status::converged) throw Error{"there are no covariances: " + found.note};
  std::vector<Eigen::Matrix2d> blocks(points_.size(), Eigen::Matrix2d::Zero());
  for (const auto& [row, column, value] : found.entries) {
    if (!fixed_[row / 3]) blocks[row / 3](row % 3, column % 3) = value;
  }
  return blocks;
}

}  // namespace gabp::demos
