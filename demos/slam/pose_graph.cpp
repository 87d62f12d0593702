#include "demos/slam/pose_graph.hpp"

#include <map>
#include <numbers>
#include <random>
#include <utility>

namespace gabp::demos {
namespace {

constexpr int block_length = 5;
constexpr double position_noise = 0.03;
constexpr double heading_noise = 0.015;

double wrapped(double angle) {
  return std::remainder(angle, 2 * std::numbers::pi);
}

}  // namespace

Pose relative(const Pose& from, const Pose& to) {
  const Pose gap = to - from;
  const double c = std::cos(from.z());
  const double s = std::sin(from.z());
  return {c * gap.x() + s * gap.y(), c * gap.y() - s * gap.x(), wrapped(gap.z())};
}

Pose compose(const Pose& from, const Pose& step) {
  const double c = std::cos(from.z());
  const double s = std::sin(from.z());
  return {from.x() + c * step.x() - s * step.y(), from.y() + s * step.x() + c * step.y(),
          wrapped(from.z() + step.z())};
}

PoseGraph generate_graph(int poses, int seed) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal;
  PoseGraph graph{{0}, {Pose::Zero()}, {true}, {}, {}, {Pose::Zero()}};
  const auto measure = [&](int from, int to) {
    const Pose spread{position_noise, position_noise, heading_noise};
    Pose error = spread;
    for (double& part : error) part *= normal(random);
    return Edge{from, to, compose(relative(graph.truth[from], graph.truth[to]), error),
                spread.cwiseAbs2().cwiseInverse().asDiagonal()};
  };
  const double reach = block_length * std::ceil(std::sqrt(poses) / (2 * block_length)) + 0.5;
  std::map<std::pair<long, long>, int> last_visit{{{0, 0}, 0}};
  for (int pose = 1; pose < poses; ++pose) {
    Pose here = graph.truth.back();
    for (bool turning = pose % block_length == 1; turning;) {
      here.z() += std::numbers::pi / 2 * (static_cast<int>(random() % 3) - 1);
      const bool back = std::abs(relative(graph.truth.back(), here).z()) > 2;
      turning = back || compose(here, {block_length, 0, 0}).head<2>().cwiseAbs().maxCoeff() > reach;
    }
    here = graph.truth.emplace_back(compose(here, {1, 0, 0}));
    graph.odometry.push_back(measure(pose - 1, pose));
    graph.ids.push_back(pose);
    graph.guesses.push_back(compose(graph.guesses.back(), graph.odometry.back().measured));
    graph.fixed.push_back(false);
    const auto [visit, is_first] =
        last_visit.try_emplace({std::lround(here.x()), std::lround(here.y())}, pose);
    if (!is_first) graph.closures.push_back(measure(std::exchange(visit->second, pose), pose));
  }
  return graph;
}

}  // namespace gabp::demos
