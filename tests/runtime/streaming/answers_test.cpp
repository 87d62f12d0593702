#include <fmt/core.h>
#include <zlib.h>

#include <nlohmann/json.hpp>
#include <random>
#include "tests/support/catch.hpp"

#include "runtime/cluster/deployment.hpp"
#include "runtime/files/read.hpp"
#include "runtime/streaming/sharded_matrix.hpp"
#include "tests/runtime/streaming/fixture.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

/// Upwind couplings in one direction only, so that not even the pattern is symmetric.
Mesh with_wind(Mesh mesh) {
  std::erase_if(mesh.entries,
                [](const Triplet& entry) { return entry.column > entry.row && entry.row % 3 == 0; });
  return mesh;
}

Mesh with_scales(Mesh mesh, bool both_sides) {
  const auto scale = [](Index row) { return std::ldexp(1.0, row * 7 % 9); };
  for (Triplet& entry : mesh.entries)
    entry.value *= scale(entry.row) * (both_sides ? scale(entry.column) : 1);
  return mesh;
}

/// Every tenth row keeps only a negative diagonal, as a fixed value.
Mesh with_fixed_rows(Mesh mesh) {
  std::erase_if(mesh.entries,
                [](const Triplet& entry) { return entry.row % 10 == 0 && entry.column != entry.row; });
  for (Triplet& entry : mesh.entries) entry.value *= entry.row % 10 == 0 ? -1 : 1;
  return mesh;
}

/// Three coupled unknowns at each point.
Mesh with_points(const Mesh& mesh) {
  Mesh wide = mesh;
  wide.entries.clear();
  for (const auto& [row, column, value] : mesh.entries) {
    for (int k = 0; k < 9; ++k)
      wide.entries.push_back({3 * row + k / 3, 3 * column + k % 3, value * (k % 4 == 0 ? 1 : 0.4)});
  }
  for (int copy = 0; copy < 2; ++copy) wide.x.insert(wide.x.end(), mesh.x.begin(), mesh.x.end());
  return wide;
}

/// The first rows are far longer than the rest.
Mesh with_heavy_start(Mesh mesh) {
  for (Index row = 0; row < 300; ++row) {
    for (Index column = 0; column < 300; ++column)
      mesh.entries.push_back({row, column, row == column ? 0.3 : -1e-3});
  }
  return mesh;
}

std::vector<std::pair<std::string, Mesh>> kinds() {
  const Mesh plain{{.side = 70, .shift = 0}};
  const Mesh shuffled{{.side = 70, .shift = 0, .shuffled = true}};
  return {{"Poisson", plain},
          {"shuffled", shuffled},
          {"damped", Mesh{{.side = 70}}},
          {"windy", with_wind(plain)},
          {"windy and shuffled", with_wind(shuffled)},
          {"scaled rows", with_scales(shuffled, false)},
          {"scaled on both sides", with_scales(shuffled, true)},
          {"fixed rows", with_fixed_rows(shuffled)},
          {"points", with_points(Mesh{{.side = 40, .shift = 0, .shuffled = true}})},
          {"uneven", with_heavy_start(plain)},
          {"tiny", Mesh{{.side = 2}}}};
}

std::string market_text(const Mesh& mesh, const std::function<bool(const Triplet&)>& listed) {
  std::string lines;
  for (const Triplet& entry : mesh.entries) {
    if (listed(entry))
      fmt::format_to(std::back_inserter(lines), "{} {} {}\n", entry.row + 1, entry.column + 1, entry.value);
  }
  return fmt::format("%%MatrixMarket matrix coordinate real symmetric\n{0} {0} {1}\n", mesh.rows(),
                     std::ranges::count(lines, '\n')) +
         lines;
}

}  // namespace

TEST_CASE("The shards find what one process finds of a matrix", "[cluster]") {
  const Workers workers{3};
  const Options options{.workers = workers.addresses()};
  runtime::Watch watch{options};
  runtime::Deployment deployment{options, watch};
  for (const auto& [name, mesh] : kinds()) {
    INFO(name);
    CountingSource rows{mesh.a()};
    const runtime::ShardedMatrix shards{detail::entries_of(rows.source()), deployment, watch, options};
    const runtime::MatrixSource whole{rows.a};
    const runtime::Facts facts = runtime::facts_of(whole, deployment.engine());
    for (const auto count : runtime::Facts::counts()) CHECK(shards.facts.*count == facts.*count);
    CHECK(shards.facts.nearly_symmetric == facts.nearly_symmetric);
    CHECK(shards.facts.symmetric_pattern() == facts.symmetric_pattern());
    CHECK(shards.nonzeros == rows.a.nonzeros());
    CHECK(shards.points.size == runtime::points_of(whole, {}).size);
    CHECK(shards.row_sizes() == facts.row_sizes);
    CHECK(shards.diagonal() == whole.diagonal());
    const auto weights = shards.column_weights(mesh.x);
    const auto expected = whole.column_weights(mesh.x);
    CHECK(std::ranges::equal(weights, expected, [](double a, double b) { return a == Approx(b); }));
    std::int64_t wrong = 0;
    shards.for_each_entry(
        [&](Index row, Index column, double value) { wrong += value == rows.a.at(row, column) ? 0 : 1; });
    CHECK(wrong == 0);
    CHECK(rows.rows_read == mesh.rows());
  }
}

TEST_CASE("A streamed matrix is solved without coming back, and about as well as one in memory",
          "[cluster]") {
  const Workers workers{3};
  for (const auto& [name, mesh] : kinds()) {
    for (const Method method : {Method::krylov, Method::multilevel}) {
      const Options options{.method = method, .tolerance = 1e-11, .workers = workers.addresses()};
      CountingSource rows{mesh.a()};
      const Result result = Solver{rows.source(), options}.solve(mesh.b());
      const Result usual = Solver{rows.a, options}.solve(mesh.b());
      CAPTURE(name, result.summary(), usual.summary());
      CHECK(result.converged());
      CHECK(result.streamed);
      CHECK_FALSE(usual.streamed);
      CHECK(rows.rows_read == mesh.rows());
      CHECK(mesh.error_of(result.x) < 1e-6);
      CHECK(result.recipe.storage == usual.recipe.storage);
      CHECK(result.iterations <= 2 * usual.iterations + 2);
      CHECK(result.bytes / result.iterations <= 5 * (usual.bytes / usual.iterations) + 1000);
    }
  }
}

TEST_CASE("A streamed matrix that is singular gets the answer of least norm, and a warning", "[cluster]") {
  const Workers workers{2};
  Mesh mesh{{.side = 50, .shift = 0, .shuffled = true}};
  std::vector<double> degrees(mesh.rows());
  for (const Triplet& entry : mesh.entries) degrees[entry.row] += entry.row == entry.column ? 0 : 1;
  for (Triplet& entry : mesh.entries) entry.value = entry.row == entry.column ? degrees[entry.row] : -1;
  const double mean = std::reduce(mesh.x.begin(), mesh.x.end()) / mesh.rows();
  for (double& value : mesh.x) value -= mean;
  CountingSource rows{mesh.a()};
  const Result result = Solver{rows.source(), {.workers = workers.addresses()}}.solve(mesh.b());
  CHECK(result.streamed);
  CHECK_THAT(result.warning, Contains("not unique"));
  CHECK(mesh.error_of(result.x) < 1e-4);
}

TEST_CASE("A source is gathered for what needs all of it, and takes no changes", "[cluster]") {
  const Workers workers{2};
  const Mesh mesh{{.side = 20}};
  CountingSource rows{mesh.a()};
  for (const Options& options :
       {Options{}, Options{.method = Method::direct, .workers = workers.addresses()}}) {
    const Result result = Solver{rows.source(), options}.solve(mesh.b());
    CHECK_FALSE(result.streamed);
    CHECK(mesh.error_of(result.x) < 1e-6);
  }
  Solver solver{rows.source(), {.workers = workers.addresses()}};
  const double variance = Solver{rows.a}.variances().values.at(7);
  CHECK(solver.variances({.rows = {7}}).values.at(0) == Approx(variance));
  CHECK(solver.solve(mesh.b()).streamed);
  CHECK(solver.variances().values.at(7) == Approx(variance));
  const Result after = solver.solve(mesh.b());
  CHECK_FALSE(after.streamed);
  CHECK(mesh.error_of(after.x) < 1e-6);
  CHECK_THROWS_WITH(solver.set_b(0, 1), Contains("takes no changes"));
  CHECK_THROWS_WITH(solver.update(), Contains("takes no changes"));
  CHECK_THROWS_WITH((Solver{Source{5, 5, [&](Index, Index) { return rows.a; }}}),
                    Contains("400 by 400, and not 5 by 5"));
  CHECK_THROWS_AS((Solver{Source{5, 5, {}}}), InputError);
}

TEST_CASE("A file is streamed in any order of entries, on either side of the diagonal, and gzipped",
          "[cluster]") {
  const Workers workers{2};
  const ScratchFolder folder;
  Mesh mesh{{.side = 40, .shuffled = true}};
  std::shuffle(mesh.entries.begin(), mesh.entries.end(), std::mt19937{1});
  const auto solve = [&](const std::string& text) {
    gzFile packed = gzopen(folder.file("a.gz").c_str(), "wb");
    gzwrite(packed, text.data(), static_cast<unsigned>(text.size()));
    gzclose(packed);
    const auto stream = runtime::open_matrix(folder.file("a.gz"), Format::automatic, {}, 0).stream;
    REQUIRE(stream);
    const Result result = Solver{stream, {.workers = workers.addresses()}}.solve(mesh.b());
    CHECK(result.streamed);
    return mesh.error_of(result.x);
  };
  const auto either_side = [](const Triplet& entry) {
    return (entry.row + entry.column) % 2 == 0 ? entry.row >= entry.column : entry.row < entry.column;
  };
  CHECK(solve(market_text(mesh, either_side)) < 1e-6);
  mesh.entries.push_back({5, 5, 2});
  CHECK(solve(market_text(mesh, either_side)) < 1e-6);
  CHECK_THROWS_WITH(solve(market_text(mesh, [](const Triplet&) { return true; })),
                    Contains("keep one triangle"));
  const std::string text = market_text(mesh, either_side);
  std::string wide = "\xFF\xFE";
  for (const char letter : text) wide += {letter, '\0'};
  for (const std::string& saved : {"\xEF\xBB\xBF" + text, "\r\n# title\n" + text, text.substr(1), wide})
    CHECK(solve(saved) < 1e-6);
  CHECK_THROWS_WITH(solve(text.substr(0, text.rfind('\n', text.size() - 100) + 1)), Contains("truncated"));
  mesh.entries.insert(mesh.entries.end(), 2, {1499, 1499, 1e308});
  CHECK_THROWS_AS(solve(market_text(mesh, either_side)), InputError);
  CHECK_THROWS_WITH(solve(market_text(mesh, either_side)), Contains("row 1500, column 1500"));
}

TEST_CASE("Elimination says at once if the coordinator has no room for the ordering", "[cluster]") {
  const Workers workers{1};
  const ScratchFolder folder;
  std::string text = "%%MatrixMarket matrix coordinate pattern general\n4000 4000 12000000\n";
  for (int k = 0; k < 12'000'000; ++k) text += "1 1\n";
  folder.write("a.mtx", text);
  const Finished run = run_process({"prlimit", "--as=500000000", GABP_PROGRAM, "solve", folder.file("a.mtx"),
                                    "--method", "direct", "--workers", workers[0].address});
  CHECK(run.code == 2);
  CHECK_THAT(run.err, Contains("needs all of A on the coordinator, which takes about 0.58 GB"));
}

TEST_CASE("The command streams a large matrix from a pipe", "[cluster]") {
  const ScratchFolder folder;
  const Mesh mesh{{.side = 850, .shift = 4}};
  write_vector(folder.file("b.mtx"), mesh.b());
  const Finished run = run_process(
      {GABP_PROGRAM, "solve", "-", "b.mtx", "-o", "x.npy", "--local-workers", "2", "--json"},
      market_text(mesh, [](const Triplet& entry) { return entry.row >= entry.column; }), folder.path());
  INFO(run.err);
  REQUIRE(run.code == 0);
  CHECK(nlohmann::json::parse(run.out).at("streamed") == true);
  CHECK(mesh.error_of(read_vector(folder.file("x.npy"))) < 1e-6);
}

}  // namespace gabp::testing
