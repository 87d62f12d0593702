// A robot measures each step of its path, and now and then recognises a place. The likeliest path minimises
// the weighted squares of the measurements' errors. Each step of Gauss-Newton is a sparse system, whose
// inverse holds the path's uncertainty. Each new pose adds three variables and each measurement an edge, and
// only the top of the junction tree is redone.

#include <fmt/core.h>

#include <array>
#include <chrono>
#include <numbers>

#include "demos/slam/smoother.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/svg.hpp"

using namespace gabp;
using namespace gabp::demos;

namespace {

// Steps, in the graph's units and in radians, that are too small to linearise again for.
constexpr double settled_step = 1e-6;
constexpr double live_step = 0.1;
constexpr std::size_t most_ellipses = 40;
// An ellipse of so many standard deviations holds 95% of the probability.
constexpr double deviations = 2.448;
constexpr double plot_side = 560;

template <class Work>
double milliseconds_of(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::milli>{std::chrono::steady_clock::now() - start}.count();
}

struct Estimate {
  std::vector<Pose> poses;
  std::vector<Eigen::Matrix2d> covariances;
};

/// Both pictures share this square, which has the same scale both ways.
std::pair<Scale, Scale> square_around(std::initializer_list<const std::vector<Pose>*> paths) {
  Pose low = paths.begin()[0]->front();
  Pose high = low;
  for (const std::vector<Pose>* path : paths) {
    for (const Pose& pose : *path) {
      low = low.cwiseMin(pose);
      high = high.cwiseMax(pose);
    }
  }
  const double half = 0.58 * std::max({high.x() - low.x(), high.y() - low.y(), 1e-3});
  const Pose middle = (low + high) / 2;
  return {{.low = middle.x() - half, .high = middle.x() + half, .from = 70, .to = 70 + plot_side},
          {.low = middle.y() - half, .high = middle.y() + half, .from = 45 + plot_side, .to = 45}};
}

void draw(const Estimate& estimate, const std::vector<Pose>& truth, const Scale& x, const Scale& y,
          const std::string& title, const std::filesystem::path& path) {
  Svg svg{plot_side + 95, plot_side + 125, title};
  svg.x_axis(x, y, "x", false);
  svg.y_axis(x, y, "y", false);
  svg.add(fmt::format(R"(<clipPath id="plot"><rect x="{}" y="{}" width="{}" height="{}"/></clipPath>)",
                      x.from, y.to, plot_side, plot_side));
  svg.add(R"svg(<g clip-path="url(#plot)" fill="none">)svg");
  for (const auto& [poses, colour] : {std::pair{&truth, "#c8c8c8"}, {&estimate.poses, "#0072b2"}}) {
    std::string points;
    for (const Pose& pose : *poses) points += fmt::format("{:.1f},{:.1f} ", x(pose.x()), y(pose.y()));
    svg.add(fmt::format(R"(<polyline points="{}" stroke="{}"/>)", points, colour));
  }
  const double pixels = deviations * plot_side / (x.high - x.low);
  for (std::size_t k = 0; k < estimate.poses.size(); k += estimate.poses.size() / most_ellipses + 1) {
    const Eigen::Matrix2d& c = estimate.covariances[k];
    const double mean = c.trace() / 2;
    const double spread = std::hypot(c(0, 0) - mean, c(0, 1));
    svg.add(fmt::format(
        R"svg(<ellipse transform="translate({:.1f} {:.1f}) rotate({:.1f})" rx="{:.1f}" ry="{:.1f}" stroke="#d55e00"/>)svg",
        x(estimate.poses[k].x()), y(estimate.poses[k].y()),
        -90 / std::numbers::pi * std::atan2(c(0, 1), c(0, 0) - mean), pixels * std::sqrt(mean + spread),
        pixels * std::sqrt(std::max(0.0, mean - spread))));
  }
  svg.add("</g>");
  svg.frame(x, y);
  svg.text(x.from, plot_side + 112,
           fmt::format("Blue: the estimate. Orange: 95% ellipses.{}",
                       truth.empty() ? "" : " Grey: the true path."));
  svg.save(path);
}

Estimate describe(PathSmoother& smoother, const PoseGraph& graph) {
  Estimate estimate{smoother.poses(), smoother.covariances()};
  fmt::print("  the weighted squared error is {:.6g}", smoother.cost());
  double squares = 0;
  for (std::size_t k = 0; k < graph.truth.size(); ++k)
    squares += (estimate.poses[k] - graph.truth[k]).head<2>().squaredNorm() /
               static_cast<double>(graph.truth.size());
  fmt::print("{}\n", graph.truth.empty()
                         ? ""
                         : fmt::format("; positions are {:.3g} from the truth", std::sqrt(squares)));
  return estimate;
}

/// The end of an odometry edge that the smoother lacks.
int new_end(const PathSmoother& smoother, const Edge& edge) {
  return smoother.has(edge.to) ? edge.from : edge.to;
}

/// For each odometry edge, the loop closures whose later end it brings. Those between fixed poses come first.
std::vector<std::vector<Edge>> closures_by_step(const PoseGraph& graph) {
  std::vector<std::size_t> step_of(graph.ids.size(), 0);
  for (std::size_t step = graph.odometry.size(); step > 0; --step) {
    for (const int end : {graph.odometry[step - 1].from, graph.odometry[step - 1].to})
      step_of[end] = graph.fixed[end] ? 0 : step;
  }
  std::vector<std::vector<Edge>> closures(graph.odometry.size() + 1);
  for (const Edge& edge : graph.closures)
    closures[std::max(step_of[edge.from], step_of[edge.to])].push_back(edge);
  return closures;
}

Estimate by_odometry(const PoseGraph& graph, const Options& options) {
  PathSmoother smoother{graph, options};
  for (const Edge& edge : graph.odometry) {
    const int pose = new_end(smoother, edge);
    smoother.add_pose(pose, smoother.reckon(edge, pose));
    smoother.add_edge(edge);
  }
  fmt::print("By odometry alone:\n");
  return describe(smoother, graph);
}

void tell_times(const char* what, std::vector<double> times) {
  if (times.empty()) return;
  std::ranges::sort(times);
  fmt::print("{} {} took {:.3g} ms in the median, and {:.3g} ms at most\n", times.size(), what,
             times[times.size() / 2], times.back());
}

Estimate pose_by_pose(const PoseGraph& graph, std::size_t arrivals, const Options& options) {
  const std::vector<std::vector<Edge>> closures = closures_by_step(graph);
  PathSmoother smoother{graph, options};
  std::size_t to_come = graph.closures.size();
  const auto take = [&](std::size_t step, bool live) {
    if (step > 0) {
      const Edge& edge = graph.odometry[step - 1];
      const int pose = new_end(smoother, edge);
      smoother.add_pose(pose, live ? smoother.reckon(edge, pose) : graph.guesses[pose]);
      smoother.add_edge(edge);
    }
    for (const Edge& edge : closures[step]) smoother.add_edge(edge);
    to_come -= closures[step].size();
  };
  std::size_t step = 0;
  while (step < closures.size() && (step == 0 || to_come > arrivals || arrivals == 0)) take(step++, false);
  smoother.settle(settled_step);
  std::array<std::vector<double>, 2> times;
  for (; step < closures.size(); ++step) {
    times[closures[step].empty() ? 0 : 1].push_back(milliseconds_of([&] {
      take(step, true);
      closures[step].empty() ? smoother.solve() : smoother.settle(live_step);
    }));
  }
  tell_times("new poses", times[0]);
  tell_times("new poses with a loop closure", times[1]);
  smoother.settle(settled_step);
  fmt::print("With all loop closures:\n");
  return describe(smoother, graph);
}

void follow(const PoseGraph& graph, std::size_t arrivals, const Options& options,
            const std::filesystem::path& folder) {
  fmt::print("{} poses and {} loop closures, of which the last {} arrive one by one\n", graph.ids.size(),
             graph.closures.size(), arrivals);
  const Estimate before = by_odometry(graph, options);
  const Estimate after = pose_by_pose(graph, arrivals, options);
  const auto [x, y] = square_around({&before.poses, &after.poses});
  draw(before, graph.truth, x, y, "By odometry alone", folder / "before.svg");
  draw(after, graph.truth, x, y, fmt::format("With all {} loop closures", graph.closures.size()),
       folder / "after.svg");
  std::string table = "id,x,y,heading,variance_x,covariance_xy,variance_y\n";
  for (std::size_t k = 0; k < graph.ids.size(); ++k) {
    const Pose pose = compose(after.poses[k], Pose::Zero());
    const Eigen::Matrix2d& c = after.covariances[k];
    table += fmt::format("{},{},{},{},{},{},{}\n", graph.ids[k], pose.x(), pose.y(), pose.z(), c(0, 0),
                         c(0, 1), c(1, 1));
  }
  write_file(folder / "poses.csv", table);
}

}  // namespace

int main(int count, char** arguments) {
  std::string file;
  int poses = 1000;
  int seed = 1;
  int arrivals = 1000;
  // Near the minimum b is rounding error, and a step needs few digits.
  Options options{.method = Method::direct, .tolerance = 1e-4};
  CommandLine line{"slam", "Finds a robot's path from a planar pose graph, and follows its loop closures."};
  line.add("graph", file, "A g2o file; generated unless given");
  line.add("--poses", poses, "The length of a generated path", 2, most_poses);
  line.add("--seed", seed, "For a generated path", 0, 1'000'000);
  line.add("--arrivals", arrivals,
           "The path grows pose by pose for at most so many of the last loop closures", 0, 1'000'000);
  line.exclude("--poses", "graph");
  line.exclude("--seed", "graph");
  line.add_placement(options);
  return line.run(count, arguments, [&](const std::filesystem::path& folder) {
    const PoseGraph graph = file.empty() ? generate_graph(poses, seed) : read_g2o(file);
    follow(graph, std::min<std::size_t>(arrivals, graph.closures.size()), options, folder);
  });
}
