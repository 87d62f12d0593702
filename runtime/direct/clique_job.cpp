#include "runtime/direct/clique_job.hpp"

#include <cmath>
#include <numeric>

#include "runtime/direct/mapping.hpp"

namespace gabp::runtime {
namespace {

// A definition of about this many entries stays in the cache.
constexpr int chunk_entries = 1 << 13;

void add_link(v1::Links& links, const JunctionTree& tree, int id) {
  const int parent = tree.cliques[id].parent;
  links.add_cliques(id);
  links.add_parents(parent);
  links.add_parent_actors(parent < 0 ? 0 : tree.cliques[parent].actor);
}

}  // namespace

CliqueJob::CliqueJob(Engine& engine, std::unique_ptr<Site> site, const ScaledMatrix& a, JunctionTree& tree,
                     const v1::Recipe& recipe, bool keep_messages, double total_memory, const Watch& watch)
    : engine_{&engine},
      a_{&a},
      tree_{&tree},
      watch_{&watch},
      asked_to_keep_{keep_messages},
      keep_messages_{keep_messages} {
  Assignment assignment{{},
                        map_cliques(tree, site->capacities()),
                        [](int /*actor*/) { return 0; },
                        [](int /*actor*/) { return nodes::Rows{}; }};
  const std::vector<int>& hosts = assignment.hosts;
  const std::vector<std::uint64_t> limits = site->memory();
  std::vector<double> needs;
  for (;; keep_messages_ = false) {
    needs = bytes_of_actors(tree, static_cast<int>(hosts.size()), a.symmetric, keep_messages_);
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
  for (std::size_t actor = 0; actor < hosts.size(); ++actor) {
    const double share = needs[actor] / static_cast<double>(assignment.clique_bytes[hosts[actor]]);
    memory_.push_back(static_cast<std::uint64_t>(share * static_cast<double>(limits[hosts[actor]])));
  }
  assignment.plan.mutable_starts()->Add(starts.begin(), starts.end());
  *assignment.plan.mutable_recipe() = recipe;
  nodes_.emplace(std::move(site), assignment, watch);
}

void CliqueJob::add_entries(int clique, v1::Cliques& into) const {
  const Index* place_of = tree_->place_of.data();
  const int* label_of = tree_->label_of.data();
  const auto add = [&](const MatrixSource& side, Index variable, Index least_place) {
    const RowBlock line = side.read(variable, variable + 1);
    const auto length = static_cast<std::size_t>(line.offsets[1] - line.offsets[0]);
    const int before = into.labels_size();
    int* labels = nodes::extend(*into.mutable_labels(), length);
    double* values = nodes::extend(*into.mutable_values(), length);
    int count = 0;
    for (auto k = line.offsets[0]; k < line.offsets[1]; ++k) {
      labels[count] = label_of[line.indices[k]];
      values[count] = line.values[k];
      count += static_cast<int>(place_of[line.indices[k]] >= least_place);
    }
    into.mutable_labels()->Truncate(before + count);
    into.mutable_values()->Truncate(before + count);
    return count;
  };
  const Index first = tree_->cliques[clique].first;
  for (const Index variable : tree_->variables_of(clique)) {
    into.add_variables(label_of[variable]);
    into.add_column_lengths(add(a_->by_columns ? *a_->by_columns : a_->by_rows, variable,
                                a_->symmetric ? place_of[variable] : first));
    if (!a_->symmetric)
      into.add_row_lengths(add(a_->by_rows, variable, first + tree_->cliques[clique].count));
  }
}

void CliqueJob::define(int actor, const std::vector<bool>& changed, const std::vector<int>& child_starts,
                       const std::vector<int>& children) {
  v1::Command definition;
  v1::Cliques& chunk = *definition.mutable_elimination()->mutable_cliques();
  v1::Command start;
  v1::Factorize& terms = *start.mutable_elimination()->mutable_factorize();
  terms.set_keep_messages(keep_messages_);
  terms.set_memory(memory_[actor]);
  for (int id = 0; id < tree_->size(); ++id) {
    const JunctionTree::Clique& clique = tree_->cliques[id];
    if (clique.actor != actor) continue;
    if (clique.count == 0) {
      if (defined_[id]) terms.add_removed(id);
      continue;
    }
    if (!changed[id]) {
      if (clique.parent >= 0 && changed[clique.parent]) add_link(*terms.mutable_orphans(), *tree_, id);
      continue;
    }
    add_link(*chunk.mutable_links(), *tree_, id);
    chunk.add_variable_counts(clique.count);
    chunk.add_child_counts(child_starts[id + 1] - child_starts[id]);
    for (int k = child_starts[id]; k < child_starts[id + 1]; ++k) {
      chunk.add_children(children[k]);
      chunk.add_child_actors(tree_->cliques[children[k]].actor);
    }
    add_entries(id, chunk);
    if (chunk.labels_size() + chunk.variables_size() < chunk_entries) continue;
    nodes_->command(actor, definition);
    chunk.Clear();
  }
  if (chunk.variables_size() > 0) nodes_->command(actor, definition);
  nodes_->command(actor, start);
}

v1::Pivots CliqueJob::factorize(const std::vector<bool>& changed) {
  const int count = tree_->size();
  defined_.resize(count, false);
  std::vector<int> child_starts(count + 2, 0);
  Fill fill;
  for (int id = 0; id < count; ++id) {
    const JunctionTree::Clique& clique = tree_->cliques[id];
    if (clique.count > 0 && clique.parent >= 0) ++child_starts[clique.parent + 2];
    if (changed[id]) fill.add(clique.count, clique.separator);
  }
  std::partial_sum(child_starts.begin(), child_starts.end(), child_starts.begin());
  std::vector<int> children(child_starts.back());
  for (int id = 0; id < count; ++id) {
    const JunctionTree::Clique& clique = tree_->cliques[id];
    if (clique.count > 0 && clique.parent >= 0) children[child_starts[clique.parent + 1]++] = id;
  }
  engine_->for_each(actors(), [&](int actor) { define(actor, changed, child_starts, children); });
  for (int id = 0; id < count; ++id) defined_[id] = tree_->cliques[id].count > 0;
  return await((a_->symmetric ? 1 : 2) * fill.operations);
}

v1::Pivots CliqueJob::await(double operations, const std::function<void(int, const v1::Entries&)>& read) {
  std::vector<v1::Pivots> parts(actors());
  double done = 0;
  nodes_->await_done(actors(), [&](int sender, const v1::Reply& reply) {
    if (reply.has_pivots()) {
      parts[sender] = reply.pivots();
    } else if (reply.has_entries() && read) {
      read(sender, reply.entries());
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
      variables.Add(tree_->variables[label]);
    }
  };
  for (const v1::Pivots& part : parts) {
    all.set_smallest(std::min(all.smallest(), part.smallest()));
    all.set_largest(std::max(all.largest(), part.largest()));
    all.set_factor_bytes(all.factor_bytes() + part.factor_bytes());
    all.set_log_magnitude(all.log_magnitude() + part.log_magnitude());
    all.set_negative(all.negative() != part.negative());
    to_variables(part.null_labels(), *all.mutable_null_labels());
    to_variables(part.off_diagonal(), *all.mutable_off_diagonal());
  }
  return all;
}

void CliqueJob::command_all(const v1::Command& command) {
  for (int actor = 0; actor < actors(); ++actor) nodes_->command(actor, command);
}

v1::Pivots CliqueJob::substitute(const v1::Substitute& terms, std::span<double> values) {
  const int width = terms.width();
  v1::Command start;
  *start.mutable_elimination()->mutable_substitute() = terms;
  engine_->for_each(actors(), [&](int actor) {
    v1::Command command;
    v1::Entries& potentials = *command.mutable_elimination()->mutable_potentials();
    const auto send = [&] {
      potentials.set_width(width);
      nodes_->command(actor, command);
      potentials.Clear();
    };
    for (int id = 0; id < tree_->size(); ++id) {
      if (tree_->cliques[id].actor != actor) continue;
      for (const Index variable : tree_->variables_of(id)) {
        const double* own = &values[static_cast<std::size_t>(variable) * width];
        if (width == 1 && *own == 0) continue;
        potentials.add_labels(tree_->label_of[variable]);
        for (int side = 0; side < width; ++side) potentials.add_values(own[side]);
      }
      if (potentials.values_size() >= nodes::segment_length) send();
    }
    send();
    nodes_->command(actor, start);
  });
  std::fill(values.begin(), values.end(), 0.0);
  return await(0, [&](int /*sender*/, const v1::Entries& means) {
    expect(means.values_size() == std::int64_t{means.labels_size()} * width);
    const double* mean = means.values().data();
    const Index count = a_->size();
    for (const int label : means.labels()) {
      expect(label >= 0 && label < count);
      for (int side = 0; side < width; ++side)
        values[static_cast<std::size_t>(tree_->variables[label]) * width + side] = *mean++;
    }
  });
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
  await((a_->symmetric ? 1 : 2) * tree_->fill().operations, [&](int sender, const v1::Entries& entries) {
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
