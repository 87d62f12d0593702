#include "runtime/direct/clique_definitions.hpp"
#include "tests/nodes/actor/seeded_transport.hpp"
#include "tests/runtime/direct/kinds.hpp"

namespace gabp::testing::checks {
namespace {

constexpr int actors = 4;

/// A matrix cut into cliques, which are dealt out in turn so that most messages cross between actors.
struct Tree {
  Tree(const Matrix& a, bool symmetric)
      : scaled{a, symmetric, runtime::matched_scales(runtime::match(a), symmetric), engine},
        tree{scaled, {HUGE_VAL, HUGE_VAL, 2}, runtime::ThinSubtrees::small, false} {
    std::array<int, actors + 1> starts{};
    for (int id = 0; id < tree.size(); ++id)
      starts[(tree.cliques[id].actor = id % actors) + 1] += tree.cliques[id].count;
    for (int sum = 0; const int count : starts) plan.add_starts(sum += count);
    plan.mutable_recipe()->set_iteration(v1::ITERATION_ELIMINATION);
    plan.mutable_recipe()->mutable_setup()->set_symmetric(symmetric);
  }

  /// Factors, loads the same values again, solves, and adds the first variance to the list.
  Values run(SeededTransport& transport, const Values& b, bool transposed) {
    transport.start();
    std::vector<runtime::CliqueDefinitions> definitions;
    const auto each_actor = [&](const std::function<void(int, v1::Elimination&,
                                                         const runtime::CliqueDefinitions::Send&)>& write) {
      for (int actor = 0; actor < actors; ++actor) {
        v1::Command last;
        write(actor, *last.mutable_elimination(),
              [&](const v1::Command& command) { transport.command(actor, command); });
        transport.command(actor, last);
      }
      transport.deliver();
    };
    each_actor([&](int actor, v1::Elimination& last, const auto& send) {
      last.mutable_factorize()->set_memory(1 << 30);
      runtime::CliqueSet all;
      all.insert(0, tree.size());
      definitions.emplace_back(scaled, tree, actor).define(all.ids(), *last.mutable_factorize(), send);
    });
    each_actor([&](int actor, v1::Elimination& last, const auto& send) {
      definitions[actor].reload(send);
      last.mutable_factorize()->set_memory(1 << 30);
      last.mutable_factorize()->set_reload(true);
    });
    const runtime::Scales& scales = scaled.scales();
    const auto equation = [&](Index variable) { return scaled.pattern().equation_of(variable); };
    Values x(b.size());
    transport.on_reply = [&](const v1::Reply& reply) {
      for (int k = 0; k < reply.entries().labels_size(); ++k) {
        const Index variable = tree.variables.at(reply.entries().labels(k));
        const Index place = transposed ? equation(variable) : variable;
        x[place] = reply.entries().values(k) * (transposed ? scales.rows : scales.columns)[place];
      }
    };
    each_actor([&](int actor, v1::Elimination& last, const auto& send) {
      v1::Command command;
      v1::Entries& potentials = *command.mutable_elimination()->mutable_potentials();
      for (Index variable = 0; variable < scaled.size(); ++variable) {
        if (tree.cliques[tree.clique_of[variable]].actor != actor) continue;
        const Index place = transposed ? variable : equation(variable);
        potentials.add_labels(tree.label_of[variable]);
        potentials.add_values(b[place] * (transposed ? scales.columns : scales.rows)[place]);
      }
      potentials.set_width(1);
      send(command);
      last.mutable_substitute()->set_width(1);
      last.mutable_substitute()->set_transposed(transposed);
    });
    transport.on_reply = [&](const v1::Reply& reply) {
      variances.insert(variances.end(), reply.entries().values().begin(), reply.entries().values().end());
    };
    each_actor([&](int actor, v1::Elimination& last, const auto& send) {
      v1::Command command;
      v1::Queries& queries = *command.mutable_elimination()->mutable_queries();
      if (tree.cliques[tree.clique_of[0]].actor == actor) {
        queries.add_cliques(tree.clique_of[0]);
        queries.add_rows(tree.label_of[0]);
        queries.add_columns(tree.label_of[0]);
      }
      send(command);
      last.set_request(v1::Elimination::REQUEST_INVERT);
    });
    transport.on_reply = nullptr;
    return x;
  }

  runtime::Engine engine{1, false};
  runtime::ScaledMatrix scaled;
  runtime::JunctionTree tree;
  v1::Plan plan;
  Values variances;
};

Matrix matrix_of(bool symmetric) {
  Random random{1};
  return symmetric ? systems::saddle(24, 60, random) : systems::grid(26, 0.1, 0.5);
}

}  // namespace

TEST_CASE("Cliques give the same answer in any order of delivery", "[actors]") {
  const bool symmetric = GENERATE(true, false);
  const bool transposed = GENERATE(false, true);
  const Matrix a = matrix_of(symmetric);
  Random random{2};
  const Values expected = systems::noise(a.rows(), random);
  const Values b = (transposed ? a.transposed() : a).multiply(expected);
  Tree job{a, symmetric};
  REQUIRE(job.tree.size() >= 2 * actors);
  Values first;
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    CAPTURE(symmetric, transposed, seed);
    SeededTransport transport{job.plan, seed};
    const Values x = job.run(transport, b, transposed);
    REQUIRE(transport.failures.empty());
    CHECK(transport.done.size() == actors);
    CHECK(oracle::error(x, expected) < 1e-11);
    CHECK(x == (seed == 0 ? first = x : first));
  }
  const Index equation = job.scaled.pattern().equation_of(0);
  Values unit(a.rows(), 0.0);
  unit[equation] = 1 / (job.scaled.scales().rows[equation] * job.scaled.scales().columns[0]);
  const double variance = solved(a, unit, {.method = Method::krylov, .tolerance = 1e-12}).x[0];
  CHECK_THAT(job.variances, Catch::Matchers::Approx(Values(8, variance)).margin(1e-9));
}

TEST_CASE("A damaged message makes a clique's actor fail once, or give other numbers, and no more",
          "[actors]") {
  const bool symmetric = GENERATE(true, false);
  const Matrix a = matrix_of(symmetric);
  const Values b(a.rows(), 1.0);
  Tree job{a, symmetric};
  SeededTransport sound{job.plan, 0};
  job.run(sound, b, false);
  int refused = 0;
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    CAPTURE(symmetric, seed);
    Random random{seed};
    SeededTransport transport{job.plan, seed};
    const auto victim = static_cast<std::int64_t>(random() % sound.delivered);
    transport.tamper = [&](nodes::Message& message) {
      if (transport.delivered != victim || message.body.size() == 0) return;
      if (seed % 4 == 0) return message.body.resize(random() % message.body.size());
      // Half of the damage goes to the start, where the counts and the labels are.
      for (int count = 0; count < 3; ++count) {
        const std::size_t reach =
            seed % 2 == 0 ? message.body.size() : std::min<std::size_t>(message.body.size(), 400);
        message.body.data()[random() % reach] ^= static_cast<char>(1 << random() % 8);
      }
    };
    job.run(transport, b, false);
    CHECK(transport.idle());
    CHECK(transport.replies_after_failure == 0);
    CHECK(transport.misaddressed == 0);
    refused += static_cast<int>(!transport.failures.empty());
  }
  CHECK(refused > 50);
}

}  // namespace gabp::testing::checks
