#include <fmt/core.h>

#include <Eigen/Cholesky>
#include <gabp/error.hpp>
#include <map>
#include <optional>
#include <set>
#include <sstream>
#include <utility>

#include "demos/slam/pose_graph.hpp"
#include "demos/support/rows.hpp"

namespace gabp::demos {
namespace {

using Id = std::int64_t;

// Larger numbers would overflow when squared, or lose digits as ids.
constexpr double largest_number = 9e15;

struct Records {
  std::map<Id, std::optional<Pose>> poses;
  std::set<Id> fixed;
  std::vector<std::pair<Id, Id>> ends;
  std::vector<Edge> edges;
};

void add_record(const std::string& tag, const std::vector<double>& numbers, Records& records) {
  const auto need = [&](std::size_t count) {
    if (numbers.size() != count)
      throw InputError{fmt::format("{} takes {} numbers, but has {}", tag, count, numbers.size())};
  };
  const auto id = [&](std::size_t place) {
    if (numbers[place] != std::floor(numbers[place]))
      throw InputError{fmt::format("the id {} is not a whole number", numbers[place])};
    return records.poses.try_emplace(static_cast<Id>(numbers[place])).first->first;
  };
  if (tag == "FIX") {
    for (std::size_t place = 0; place < numbers.size(); ++place) records.fixed.insert(id(place));
  } else if (tag == "VERTEX_SE2") {
    need(4);
    if (std::exchange(records.poses[id(0)], Pose{&numbers[1]}))
      throw InputError{fmt::format("pose {} is given twice", id(0))};
  } else {
    need(11);
    if (id(0) == id(1)) throw InputError{fmt::format("the edge joins pose {} to itself", id(0))};
    const double* upper = &numbers[5];
    Edge edge{.measured = Pose{&numbers[2]}, .information = {}};
    edge.information << upper[0], upper[1], upper[2], upper[1], upper[3], upper[4], upper[2], upper[4],
        upper[5];
    if (edge.information.llt().info() != Eigen::Success)
      throw InputError{"the information matrix is not positive definite; its order is xx xy xt yy yt tt"};
    records.ends.emplace_back(id(0), id(1));
    records.edges.push_back(edge);
  }
  if (records.poses.size() > most_poses) throw InputError{fmt::format("the limit is {} poses", most_poses)};
}

void read_line(const Row& row, bool may_be_title, Records& records) {
  std::string line;
  for (const std::string& cell : row.cells) line += cell + ' ';
  std::istringstream words{line};
  std::string tag;
  words >> tag;
  for (char& letter : tag) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
  if (tag != "VERTEX_SE2" && tag != "EDGE_SE2" && tag != "FIX") {
    if (!may_be_title || tag.starts_with("VERTEX") || tag.starts_with("EDGE"))
      throw InputError{
          fmt::format("{:.40} is not VERTEX_SE2, EDGE_SE2 or FIX, which make a planar graph", tag)};
    return fmt::print("Line {} is skipped as a title\n", row.line);
  }
  std::vector<double> numbers;
  for (std::string word; words >> word;) {
    // Between blanks, a comma could be a decimal mark, and the count of numbers then tells.
    const std::optional<double> number = number_in(word);
    if (!number || std::abs(*number) > largest_number)
      throw InputError{fmt::format("'{:.40}' is not a number below {:g}", word, largest_number)};
    numbers.push_back(*number);
  }
  add_record(tag, numbers, records);
}

/// Grows a tree from the fixed poses, by the edges between the nearest ids first, and guesses along it.
void separate_closures(const std::vector<Edge>& edges, const std::vector<bool>& guessed, PoseGraph& graph) {
  std::vector<std::vector<std::size_t>> incident(graph.ids.size());
  for (std::size_t k = 0; k < edges.size(); ++k)
    for (const int end : {edges[k].from, edges[k].to}) incident[end].push_back(k);
  std::vector<bool> reached(graph.ids.size(), false);
  std::vector<bool> in_tree(edges.size(), false);
  std::set<std::pair<int, std::size_t>> frontier;
  const auto reach = [&](int pose) {
    reached[pose] = true;
    for (const std::size_t k : incident[pose]) frontier.emplace(std::abs(edges[k].from - edges[k].to), k);
  };
  for (int pose = 0; pose < std::ssize(reached); ++pose) {
    if (graph.fixed[pose]) reach(pose);
  }
  while (!frontier.empty()) {
    const std::size_t k = frontier.extract(frontier.begin()).value().second;
    const Edge& edge = edges[k];
    if (reached[edge.from] && reached[edge.to]) continue;
    const bool forward = reached[edge.from];
    const int pose = forward ? edge.to : edge.from;
    if (!guessed[pose]) {
      graph.guesses[pose] = compose(graph.guesses[forward ? edge.from : edge.to],
                                    forward ? edge.measured : relative(edge.measured, Pose::Zero()));
    }
    in_tree[k] = true;
    graph.odometry.push_back(edge);
    reach(pose);
  }
  if (const auto stray = std::find(reached.begin(), reached.end(), false); stray != reached.end())
    throw InputError{
        fmt::format("no edges lead from pose {} to a fixed pose", graph.ids[stray - reached.begin()])};
  for (std::size_t k = 0; k < edges.size(); ++k) {
    if (!in_tree[k]) graph.closures.push_back(edges[k]);
  }
}

}  // namespace

PoseGraph read_g2o(const std::string& path) {
  Records records;
  for (const Row& row : read_rows(path)) {
    try {
      read_line(row, records.poses.empty(), records);
    } catch (const InputError& error) {
      throw InputError{fmt::format("{}, line {}: {}", path, row.line, error.what())};
    }
  }
  if (records.edges.empty()) throw InputError{path + " has no EDGE_SE2 line"};
  if (records.fixed.empty()) records.fixed.insert(records.poses.begin()->first);
  PoseGraph graph;
  std::vector<bool> guessed;
  for (const auto& [id, guess] : records.poses) {
    graph.ids.push_back(id);
    graph.guesses.push_back(guess.value_or(Pose::Zero()));
    graph.fixed.push_back(records.fixed.contains(id));
    guessed.push_back(guess.has_value());
  }
  const auto place_of = [&](Id id) {
    return static_cast<int>(std::lower_bound(graph.ids.begin(), graph.ids.end(), id) - graph.ids.begin());
  };
  for (std::size_t k = 0; k < records.edges.size(); ++k) {
    records.edges[k].from = place_of(records.ends[k].first);
    records.edges[k].to = place_of(records.ends[k].second);
  }
  separate_closures(records.edges, guessed, graph);
  return graph;
}

}  // namespace gabp::demos
