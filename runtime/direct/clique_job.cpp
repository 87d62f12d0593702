#include "runtime/direct/clique_job.hpp"

#include <cmath>
#include <numeric>

#include "runtime/direct/mapping.hpp"

namespace gabp::runtime {
namespace {

// With less work than this, in operations, the coordinator can run an actor itself and still keep its watch.
constexpr double brief_elimination = 1e9;

}  // namespace

CliqueJob::CliqueJob(Engine& engine, std::unique_ptr<Site> site, const ScaledMatrix& a, JunctionTree& tree,
                     const v1::Recipe& recipe, bool keep_messages, Index labels, double total_memory,
                     const Watch& watch)
    : engine_{&engine},
      a_{&a},
      tree_{&tree},
      watch_{&watch},
      labels_{labels},
      asked_to_keep_{keep_messages},
      keep_messages_{keep_messages},
      remote_{site->remote()} {
  Assignment assignment{{},
                        map_cliques(tree, site->capacities(), labels > a.size()),
                        [](int /*actor*/) { return 0; },
                        [](int /*actor*/) { return nodes::Rows{}; }};
  const std::vector<int>& hosts = assignment.hosts;
  const std::vector<std::uint64_t> limits = site->memory();
  std::vector<double> needs;
  for (;; keep_messages_ = false) {
    needs = bytes_of_actors(tree, static_cast<int>(hosts.size()), a.symmetric(), keep_messages_);
    assignment.clique_bytes.assign(limits.size(), 0);
    for (std::size_t actor = 0; actor < hosts.size(); ++actor)
      assignment.clique_bytes[hosts[actor]] += static_cast<std::uint64_t>(needs[actor]);
    const auto [need, limit] = std::mismatch(assignment.clique_bytes.begin(), assignment.clique_bytes.end(),
                                             limits.begin(), std::less_equal{});
    const double total = std::accumulate(needs.begin(), needs.end(), 0.0);
    if (limit == limits.end() && total <= total_memory) break;
    if (keep_messages_) continue;
    if (limit == limits.end()) refuse_factor("about", total, total_memory);
    refuse_factor(limits.size() > 1 ? "on one worker about" : "about", static_cast<double>(*need),
                  static_cast<double>(*limit));
  }
  std::vector<Index> starts(hosts.size() + 1, 0);
  for (const JunctionTree::Clique& clique : tree.cliques) starts[clique.actor + 1] += clique.count;
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  starts.back() = labels;
  for (std::size_t actor = 0; actor < hosts.size(); ++actor) {
    const double share = needs[actor] / static_cast<double>(assignment.clique_bytes[hosts[actor]]);
    memory_.push_back(static_cast<std::uint64_t>(share * static_cast<double>(limits[hosts[actor]])));
    definitions_.emplace_back(a, tree, static_cast<int>(actor));
  }
  assignment.plan.mutable_starts()->Add(starts.begin(), starts.end());
  *assignment.plan.mutable_recipe() = recipe;
  assignment.shared = shared_;
  nodes_.emplace(std::move(site), assignment, watch);
}

v1::Pivots CliqueJob::eliminate(
    Fill fill, const std::function<void(int actor, const CliqueDefinitions::Send&, v1::Factorize&)>& tell) {
  const double operations = (a_->symmetric() ? 1 : 2) * fill.operations;
  const LentThread lent = nodes_->lend_thread(operations < brief_elimination);
  engine_->for_each(actors(), [&](int actor) {
    v1::Command start;
    v1::Factorize& terms = *start.mutable_elimination()->mutable_factorize();
    terms.set_keep_messages(keep_messages_);
    terms.set_memory(memory_[actor]);
    tell(
        actor, [&](const v1::Command& command) { nodes_->command(actor, command); }, terms);
    nodes_->command(actor, start);
  });
  return await(operations);
}

v1::Pivots CliqueJob::factorize(std::span<const int> changed) {
  Fill fill;
  for (const int id : changed) fill += tree_->cliques[id].fill();
  return eliminate(fill, [&](int actor, const CliqueDefinitions::Send& send, v1::Factorize& terms) {
    definitions_[actor].define(changed, terms, send);
  });
}

v1::Pivots CliqueJob::reload() {
  return eliminate(tree_->fill(), [&](int actor, const CliqueDefinitions::Send& send, v1::Factorize& terms) {
    definitions_[actor].reload(send);
    terms.set_reload(true);
  });
}

void CliqueJob::check_labels(const v1::Entries& entries, int width) const {
  expect(entries.values_size() == std::int64_t{entries.labels_size()} * width);
  for (const int label : entries.labels()) expect(label >= 0 && label < a_->size());
}

v1::Pivots CliqueJob::await(double operations, const std::function<void(int, const v1::Entries&)>& read) {
  std::vector<v1::Pivots> parts;
  double done = 0;
  UnstablePivots unstable;
  int verdicts = 0;
  nodes_->await_done(actors(), [&](int sender, const v1::Reply& reply) {
    if (reply.has_pivots()) {
      parts.resize(actors());
      parts[sender] = reply.pivots();
    } else if (reply.has_entries() && read) {
      read(sender, reply.entries());
    } else if (reply.has_unstable()) {
      check_labels(reply.unstable(), 0);
      for (const int label : reply.unstable().labels()) {
        expect(tree_->is_simplicial(unstable.variables.emplace_back(tree_->variable_of(label))));
      }
      if (++verdicts == actors() && !unstable.variables.empty()) throw UnstablePivots{std::move(unstable)};
    } else {
      expect(reply.operations() > 0);
      done += reply.operations();
      if (operations > 0) watch_->announce_share(std::min(done / operations, 1.0));
    }
  });
  v1::Pivots all;
  all.set_smallest(HUGE_VAL);
  const auto to_variables = [&](const auto& labels, auto& variables) {
    for (const int label : labels) {
      expect(label >= 0 && label < a_->size());
      variables.Add(tree_->variable_of(label));
    }
  };
  for (const v1::Pivots& part : parts) {
    all.set_smallest(std::min(all.smallest(), part.smallest()));
    all.set_largest(std::max(all.largest(), part.largest()));
    all.set_factor_bytes(all.factor_bytes() + part.factor_bytes());
    all.set_log_magnitude(all.log_magnitude() + part.log_magnitude());
    all.set_negative_count(all.negative_count() + part.negative_count());
    to_variables(part.null_labels(), *all.mutable_null_labels());
    to_variables(part.off_diagonal(), *all.mutable_off_diagonal());
  }
  return all;
}

void CliqueJob::command_all(const v1::Command& command) {
  for (int actor = 0; actor < actors(); ++actor) nodes_->command(actor, command);
}

double* CliqueJob::potentials(int width) {
  for (nodes::Buffer<double>* vector : {&shared_->potentials, &shared_->means}) {
    const std::size_t size = static_cast<std::size_t>(labels_) * width;
    if (vector->size() != size) *vector = nodes::Buffer<double>(size);
  }
  return shared_->potentials.data();
}

void CliqueJob::send_potentials(int actor, const v1::Substitute& terms) {
  const std::size_t width = terms.width();
  v1::Command command;
  v1::Entries& potentials = *command.mutable_elimination()->mutable_potentials();
  const auto send = [&] {
    potentials.set_width(terms.width());
    nodes_->command(actor, command);
    potentials.Clear();
  };
  const auto add = [&](int id) {
    for (const Index variable : tree_->variables_of(id)) {
      const int label = tree_->label_of[variable];
      potentials.add_labels(label);
      nodes::append<double>(*potentials.mutable_values(),
                            std::span{shared_->potentials}.subspan(label * width, width));
      // Means of zero are not sent back.
      std::fill_n(&shared_->means[label * width], width, 0.0);
      if (potentials.values_size() >= nodes::segment_length) send();
    }
  };
  for (const int id : terms.cliques()) add(id);
  for (const int id : terms.wanted()) {
    for (const Index variable : tree_->variables_of(id))
      std::fill_n(&shared_->means[tree_->label_of[variable] * width], width, 0.0);
  }
  for (int id = 0; !terms.sparse() && id < tree_->size(); ++id) {
    if (tree_->cliques[id].actor == actor) add(id);
  }
  send();
}

v1::Pivots CliqueJob::substitute(const v1::Substitute& terms) {
  const std::size_t width = terms.width();
  const auto start = [&](int actor) {
    auto& command = nodes::blank<v1::Command>();
    v1::Substitute& own = *command.mutable_elimination()->mutable_substitute() = terms;
    own.set_in_memory(!remote_);
    own.clear_cliques();
    for (const int id : terms.cliques()) {
      if (tree_->cliques[id].actor == actor) own.add_cliques(id);
    }
    own.clear_wanted();
    for (const int id : terms.wanted()) {
      if (tree_->cliques[id].actor == actor) own.add_wanted(id);
    }
    if (remote_ && terms.pass() != v1::Substitute::PASS_SAMPLE) send_potentials(actor, own);
    nodes_->command(actor, command);
  };
  if (remote_ && terms.pass() == v1::Substitute::PASS_SAMPLE) std::ranges::fill(shared_->means, 0.0);
  const LentThread lent = nodes_->lend_thread();
  if (remote_) engine_->for_each(actors(), start);
  for (int actor = 0; !remote_ && actor < actors(); ++actor) start(actor);
  return await(0, [&](int /*sender*/, const v1::Entries& means) {
    check_labels(means, terms.width());
    const double* next = means.values().data();
    for (const int label : means.labels())
      std::copy_n(std::exchange(next, next + width), width, &shared_->means[label * width]);
  });
}

SparseVector CliqueJob::substitute(const SparseVector& potentials, double negligible) {
  std::vector<v1::Command> entries(actors());
  std::vector<v1::Command> starts(actors());
  for (std::size_t k = 0; k < potentials.variables.size(); ++k) {
    const int clique = tree_->clique_of[potentials.variables[k]];
    const int actor = tree_->cliques[clique].actor;
    v1::Entries& own = *entries[actor].mutable_elimination()->mutable_potentials();
    own.add_labels(tree_->label_of[potentials.variables[k]]);
    own.add_values(potentials.values[k]);
    starts[actor].mutable_elimination()->mutable_substitute()->add_cliques(clique);
  }
  const LentThread lent = nodes_->lend_thread();
  for (int actor = 0; actor < actors(); ++actor) {
    entries[actor].mutable_elimination()->mutable_potentials()->set_width(1);
    v1::Substitute& terms = *starts[actor].mutable_elimination()->mutable_substitute();
    terms.set_width(1);
    terms.set_sparse(true);
    terms.set_negligible(negligible);
    nodes_->command(actor, entries[actor]);
    nodes_->command(actor, starts[actor]);
  }
  SparseVector found;
  await(0, [&](int /*sender*/, const v1::Entries& means) {
    check_labels(means, 1);
    for (const int label : means.labels()) found.variables.push_back(tree_->variable_of(label));
    found.values.insert(found.values.end(), means.values().begin(), means.values().end());
  });
  return found;
}

std::vector<double> CliqueJob::inverse_entries(std::span<const std::pair<Index, Index>> wanted) {
  std::vector<std::size_t> starts(tree_->size() + 1, 0);
  for (const auto& [row, column] : wanted) ++starts[tree_->holder_of(row, column) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  nodes::Buffer<std::size_t> by_clique(wanted.size());
  for (std::size_t k = 0; k < wanted.size(); ++k)
    by_clique[starts[tree_->holder_of(wanted[k].first, wanted[k].second)]++] = k;

  std::vector<nodes::Buffer<std::size_t>> asked(actors());
  std::vector<v1::Command> commands(actors());
  for (const std::size_t k : by_clique) {
    const int clique = tree_->holder_of(wanted[k].first, wanted[k].second);
    const int actor = tree_->cliques[clique].actor;
    asked[actor].push_back(k);
    v1::Queries& queries = *commands[actor].mutable_elimination()->mutable_queries();
    queries.add_cliques(clique);
    queries.add_rows(tree_->label_of[wanted[k].first]);
    queries.add_columns(tree_->label_of[wanted[k].second]);
    if (queries.rows_size() < nodes::segment_length) continue;
    nodes_->command(actor, commands[actor]);
    queries.Clear();
  }
  for (int actor = 0; actor < actors(); ++actor) {
    if (!asked[actor].empty()) nodes_->command(actor, commands[actor]);
  }
  commands[0].mutable_elimination()->set_request(v1::Elimination::REQUEST_INVERT);
  command_all(commands[0]);

  std::vector<double> found(wanted.size());
  std::vector<std::size_t> answered(actors(), 0);
  await((a_->symmetric() ? 1 : 2) * tree_->fill().operations, [&](int sender, const v1::Entries& entries) {
    expect(answered[sender] + entries.values_size() <= asked[sender].size());
    for (const double value : entries.values()) found[asked[sender][answered[sender]++]] = value;
  });
  expect(std::accumulate(answered.begin(), answered.end(), std::size_t{0}) == wanted.size());
  return found;
}

v1::Pivots CliqueJob::determinant() {
  v1::Command command;
  command.mutable_elimination()->set_request(v1::Elimination::REQUEST_DETERMINANT);
  command_all(command);
  return await();
}

}  // namespace gabp::runtime
