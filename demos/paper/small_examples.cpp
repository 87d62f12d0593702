#include <fmt/core.h>

#include <gabp/gabp.hpp>

#include "demos/paper/sections.hpp"
#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/matrices.hpp"
#include "demos/support/svg.hpp"

namespace gabp::demos {
namespace {

/// The messages that one more sweep costs on a dense system. The difference of two runs leaves out the cost
/// of starting and stopping.
double messages_per_sweep(Index size, Messages form) {
  std::vector<std::vector<double>> rows(size, std::vector<double>(size, -1));
  for (Index i = 0; i < size; ++i) rows[i][i] = size;
  const auto run = [&](std::int64_t sweeps) {
    const Options options{
        .method = Method::gabp, .max_iterations = sweeps, .schedule = Schedule::parallel, .messages = form};
    const Result result = Solver{from_rows(rows), options}.solve(std::vector<double>(size, 1));
    if (result.status != Status::iteration_limit)
      throw Error{"the dense system did not run all its sweeps: " + result.summary()};
    return static_cast<double>(result.messages);
  };
  return (run(10) - run(5)) / 5;
}

}  // namespace

void show_toy(const std::filesystem::path& folder) {
  std::vector<Sweep> rounds;
  Solver solver{from_rows({{1, -2, 3}, {-2, 1, 0}, {3, 0, 1}}),
                {.method = Method::gabp, .schedule = Schedule::parallel, .trace = [&](const Sweep& sweep) {
                   rounds.push_back(sweep);
                 }}};
  require_converged(solver.solve(std::vector<double>{-6, 0, 2}), "the toy");

  std::string table = "quantity";
  fmt::print(
      "The toy: A = [1 -2 3; -2 1 0; 3 0 1], b = (-6, 0, 2), a tree, under the parallel schedule\n\n{:8}",
      "");
  for (const Sweep& round : rounds) {
    fmt::print("{:>10}", fmt::format("t={}", round.number));
    table += fmt::format(",t={}", round.number);
  }
  const auto add_row = [&](const std::string& name, const auto& value_in) {
    fmt::print("\n  {:6}", name);
    table += "\n" + name;
    for (const Sweep& round : rounds) {
      const double value = value_in(round) + 0.0;  // no negative zero
      fmt::print("{:10.4g}", value);
      table += fmt::format(",{}", value);
    }
  };
  constexpr std::string_view names = "xyz";
  const std::vector<EdgeMessage>& edges = rounds.at(0).messages;
  for (const auto field : {&EdgeMessage::precision, &EdgeMessage::mean}) {
    for (std::size_t k = 0; k < edges.size(); ++k) {
      add_row(fmt::format("{}_{}{}", field == &EdgeMessage::mean ? "mu" : "P", names[edges[k].from],
                          names[edges[k].to]),
              [&](const Sweep& round) { return round.messages[k].*field; });
    }
  }
  for (std::size_t k = 0; k < names.size(); ++k) {
    add_row(fmt::format("mu_{}", names[k]), [&](const Sweep& round) { return round.means[k]; });
  }
  write_file(folder / "toy.csv", table + "\n");

  const Variances variances = solver.variances({.method = VarianceMethod::bp});
  if (variances.status != Status::converged) throw Error{variances.note};
  fmt::print(
      "\n\nThe paper swaps the formulas beside P_xz and P_zx; its numbers are right.\n"
      "The marginal precisions are {:.4g}, {:.4g} and {:.4g}: on a tree, their inverses are the diagonal of "
      "inv(A).\n",
      1 / variances.values[0], 1 / variances.values[1], 1 / variances.values[2]);
}

void show_traffic(const std::filesystem::path& folder) {
  Series edge{"per edge"};
  Series broadcast{"broadcast"};
  Series pairs{.name = "n (n - 1)", .stroke = Stroke::dashed, .markers = false, .style = 0};
  Series nodes{.name = "n", .stroke = Stroke::dashed, .markers = false, .style = 2};
  std::string table = "n,per_edge,broadcast\n";
  fmt::print("\nMessages encoded in one sweep of a dense system\n\n{:>6}{:>12}{:>12}{:>12}\n", "n",
             "per edge", "n (n - 1)", "broadcast");
  for (Index n = 4; n <= 128; n *= 2) {
    for (Series* series : {&edge, &broadcast, &pairs, &nodes}) series->x.push_back(n);
    edge.y.push_back(messages_per_sweep(n, Messages::edge));
    broadcast.y.push_back(messages_per_sweep(n, Messages::broadcast));
    pairs.y.push_back(n * (n - 1));
    nodes.y.push_back(n);
    fmt::print("{:6}{:12.0f}{:12}{:12.0f}\n", n, edge.y.back(), n * (n - 1), broadcast.y.back());
    table += fmt::format("{},{},{}\n", n, edge.y.back(), broadcast.y.back());
  }
  fmt::print(
      "\nBoth exceed the paper's n (n - 1) and n by about 2 n messages, which sum the residual.\n"
      "A broadcast is encoded once, but still delivered to every neighbour.\n");
  write_file(folder / "messages.csv", table);
  save(LineChart{"Messages in one sweep of a dense system",
                 {.label = "variables, n", .logarithmic = true},
                 {.label = "messages encoded", .logarithmic = true},
                 {edge, pairs, broadcast, nodes}},
       folder / "messages.svg");
}

void show_rectangular(const std::filesystem::path& /*folder*/) {
  const Matrix s = from_rows({{1, 0}, {1, 1}, {1, 2}, {1, 3}});
  const std::vector<double> y{1, 2, 2, 4};
  fmt::print(
      "\nA line through four points: S = [1 0; 1 1; 1 2; 1 3], y = (1, 2, 2, 4), by GaBP on [I S'; S -psi "
      "I]\n\n");
  for (const double psi : {1.0, 0.0}) {
    const Result by_gabp =
        Solver{s, {.method = Method::gabp, .schedule = Schedule::serial, .ridge = psi}}.solve(y);
    const Result direct = Solver{s, {.method = Method::direct, .ridge = psi}}.solve(y);
    require_converged(by_gabp, "the rectangular system");
    require_converged(direct, "the rectangular system");
    fmt::print("  psi = {}: x = ({:.5f}, {:.5f}) after {} sweeps; elimination gives ({:.5f}, {:.5f})\n", psi,
               by_gabp.x[0], by_gabp.x[1], by_gabp.iterations, direct.x[0], direct.x[1]);
  }
  fmt::print(
      "\nAt psi = 0 that matrix is singular, so the solver keeps a shift and removes its effect by "
      "refinement.\n");
}

}  // namespace gabp::demos
