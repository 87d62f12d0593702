#include "tests/runtime/cluster/fixture.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>
#include <numeric>
#include <random>
#include <thread>

namespace gabp::testing {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

}  // namespace

Words operator+(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

bool eventually(const std::function<bool()>& holds) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!holds()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  return true;
}

Mesh::Mesh(Shape shape) {
  const int side = shape.side;
  const int count = side * side;
  std::mt19937 random{7};
  std::vector<Index> name(count);
  std::iota(name.begin(), name.end(), 0);
  if (shape.shuffled) std::shuffle(name.begin(), name.end(), random);
  const auto join = [&](int first, int second) {
    entries.push_back({name[first], name[second], -1});
    entries.push_back({name[second], name[first], -1});
  };
  for (int point = 0; point < count; ++point) {
    entries.push_back({name[point], name[point], 4 + shape.shift});
    if (point % side > 0) join(point, point - 1);
    if (point >= side) join(point, point - side);
    x.push_back(std::uniform_real_distribution{0.0, 1.0}(random));
  }
}

std::vector<double> Mesh::b() const {
  std::vector<double> product(x.size());
  for (const Triplet& entry : entries) product[entry.row] += entry.value * x[entry.column];
  return product;
}

double Mesh::error_of(std::span<const double> found) const {
  if (found.size() != x.size()) return infinity;
  double worst = 0;
  for (Index row = 0; row < rows(); ++row) {
    worst = std::isfinite(found[row]) ? std::max(worst, std::abs(found[row] - x[row])) : infinity;
  }
  return worst;
}

Words Mesh::files_in(const ScratchFolder& folder) const {
  std::string text =
      fmt::format("%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n", rows(), entries.size());
  for (const Triplet& entry : entries)
    text += fmt::format("{} {} {}\n", entry.row + 1, entry.column + 1, entry.value);
  return {folder.write("a.mtx", text), folder.write("b.txt", fmt::format("{}\n", fmt::join(b(), "\n")))};
}

WorkerProcess::WorkerProcess(const Words& flags, const std::string& host, const Words& launcher)
    : Process{launcher +
              Words{GABP_PROGRAM, "worker", "--listen", host + ":0", "--threads", "1", "--exit-with-stdin"} +
              flags} {
  const std::string line = read_line();
  address = line.substr(line.rfind(' ') + 1);
}

std::string WorkerProcess::await_log(std::string_view text) {
  for (;;) {
    std::string line = read_error_line();
    if (line.find(text) != std::string::npos) return line;
  }
}

Workers::Workers(int count, const Words& flags) {
  while (std::ssize(*this) < count) emplace_back(flags);
}

Words Workers::addresses() const {
  Words all;
  for (const WorkerProcess& worker : *this) all.push_back(worker.address);
  return all;
}

double error_on(const Words& workers, const Mesh& mesh, Options options) {
  options.workers = workers;
  const Result result = Solver{mesh.a(), std::move(options)}.solve(mesh.b());
  return result.converged() && result.workers_lost == 0 ? mesh.error_of(result.x) : infinity;
}

std::string failure_on(const Words& workers, const Mesh& mesh, Options options) {
  try {
    error_on(workers, mesh, std::move(options));
  } catch (const ClusterError& error) {
    return error.what();
  }
  return {};
}

LiveProcess::LiveProcess(const Words& files, const Words& workers, const Words& launcher)
    : Process{launcher + Words{GABP_PROGRAM, "live"} + files +
              Words{"--method", "krylov", "--workers", fmt::to_string(fmt::join(workers, ",")),
                    "--worker-timeout", fmt::to_string(short_timeout)}} {}

std::string LiveProcess::ask(const std::string& line) {
  write(line + '\n');
  return read_line();
}

double LiveProcess::error_for(const Mesh& mesh) {
  std::vector<Index> rows;
  for (const double value : mesh.b()) {
    rows.push_back(static_cast<Index>(rows.size()) + 1);
    ask(fmt::format(R"({{"op": "set_b", "row": {}, "value": {}}})", rows.back(), value));
  }
  const std::string reply = ask(R"({"op": "solve"})");
  const auto report = nlohmann::json::parse(reply);
  if (report.value("status", "") != "converged") throw std::runtime_error{"the solve failed: " + reply};
  workers_lost += report.at("workers_lost").get<int>();
  const std::string answer = ask(fmt::format(R"({{"op": "get", "rows": [{}]}})", fmt::join(rows, ",")));
  return mesh.error_of(nlohmann::json::parse(answer).at("x").get<std::vector<double>>());
}

}  // namespace gabp::testing
