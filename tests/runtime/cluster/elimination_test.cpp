#include <csignal>
#include "tests/support/catch.hpp"

#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"
#include "tests/runtime/direct/kinds.hpp"

namespace gabp::testing::checks {

TEST_CASE("Cliques on workers solve, infer and follow changes for every kind of matrix", "[cluster]") {
  const Workers workers{3};
  for (const Kind kind : {Kind::positive, Kind::saddle, Kind::shuffled}) {
    CAPTURE(kind);
    Random random{3};
    // A ring of parts, each too dense for a simplicial factor, and enough of them for every worker.
    constexpr Index part = 70;
    constexpr Index size = 7 * part;
    std::vector<Triplet> entries;
    for (Index first = 0; first < size; first += part) {
      const Index next = (first + part) % size;
      entries.insert(entries.end(), {{first, next, 0.5}, {next, first, 0.5}});
      for (const auto& [row, column, value] : systems::entries_of(random_matrix(kind, part, random, 10)))
        entries.push_back({first + row, first + column, value});
    }
    Matrix a = Matrix::from_triplets(size, size, entries);
    const Values b = systems::noise(a.rows(), random);
    Solver solver{a, {.method = Method::direct, .workers = workers.addresses()}};
    const Result result = solver.solve(b);
    CHECK(result.actors >= 3);
    CHECK(result.messages > 0);
    CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-11);
    for (const Index far : {90, 120, 199}) {
      a = systems::plus(a, {{1, far, 0.25}, {far, 1, 0.25}});
      solver.set_a(1, far, a.at(1, far));
      solver.set_a(far, 1, a.at(far, 1));
      CHECK(solver.update().converged());
      CHECK(oracle::error(solver.solution(), oracle::solve(a, b)) < 1e-7);
    }
    check_inference(solver, a);
  }
}

TEST_CASE("Cliques on workers take new values, and the stages of a reducible matrix", "[cluster]") {
  const Workers workers{2};
  Random random{4};
  const Matrix first = block_bidiagonal(systems::grid(40, 0.5, 0.5), 3);
  Solver solver{first, {.method = Method::direct, .workers = workers.addresses()}};
  for (int step = 0; step < 3; ++step) {
    const Matrix a = systems::scaled(first, systems::factors(first.rows(), 0.2, random),
                                     systems::factors(first.rows(), 0.2, random));
    const std::vector<Values> answers{systems::noise(a.rows(), random), systems::noise(a.rows(), random)};
    solver.set_matrix(a);
    solver.solve(a.multiply(answers[0]));
    const std::vector<Result> results = solver.solve_block({a.multiply(answers[0]), a.multiply(answers[1])});
    for (const std::size_t k : {0, 1}) {
      CHECK(results[k].actors >= 2);
      CHECK(results[k].iterations == 1);
      CHECK(oracle::error(results[k].x, answers[k]) < 1e-12);
    }
  }
}

TEST_CASE("Elimination survives a worker that is killed at any stage", "[cluster]") {
  const auto [victim, share] = GENERATE(table<int, double>({{0, 0.05}, {1, 0.4}, {2, 0.7}, {0, 0.9}}));
  CAPTURE(victim, share);
  const Workers workers{3};
  const Mesh mesh{{.side = 50, .shift = 0}};
  Options options{.method = Method::direct, .workers = workers.addresses()};
  const Values expected = Solver{mesh.a(), direct()}.variances().values;
  const auto losses_through = [&, victim = victim](const Relay& relay) {
    options.workers[victim] = relay.address;
    Solver solver{mesh.a(), options};
    CHECK(oracle::error(solver.variances().values, expected) < 1e-11);
    const Result result = solver.solve(mesh.b());
    CHECK(mesh.error_of(result.x) < 1e-11);
    return result.workers_lost;
  };
  const Relay counter{workers[victim].address};
  CHECK(losses_through(counter) == 0);
  const auto mark = static_cast<std::int64_t>(share * static_cast<double>(counter.bytes));
  const WorkerProcess& doomed = workers[victim];
  CHECK(losses_through(Relay{doomed.address, mark, [&] { doomed.signal(SIGKILL); }}) == 1);
}

TEST_CASE("An update turns to iterations when its factor no longer fits the worker", "[cluster]") {
  const WorkerProcess worker{{"--memory-limit", "4M"}};
  Mesh mesh{{.side = 77, .shift = 0}};
  for (Triplet& entry : mesh.entries) entry.value += entry.column == entry.row + 1 ? 1e-3 : 0;
  Solver solver{mesh.a(), {.workers = {worker.address}}};
  REQUIRE(solver.solve(mesh.b()).method == Method::direct);
  Mesh changed = mesh;
  // Few rows, but with edges all over the mesh.
  for (Index far = 7; far < mesh.rows(); far += 36) {
    for (Index other = 7 + far % 11 * 36; other < mesh.rows(); other += 11 * 36) {
      for (const Triplet& entry : {Triplet{far, other, -1e-7}, {other, far, -1e-7}}) {
        if (std::abs(far - other) <= 77) continue;
        solver.set_a(entry.row, entry.column, entry.value);
        changed.entries.push_back(entry);
      }
    }
  }
  changed.x[680] += 1;
  const std::vector<double> b = changed.b();
  for (Index row = 0; row < mesh.rows(); ++row) solver.set_b(row, b[row]);
  const Report report = solver.update();
  INFO(report.summary());
  CHECK(report.method != Method::direct);
  CHECK(changed.error_of(solver.solution()) < 1e-3);
}

}  // namespace gabp::testing::checks
