#include "runtime/streaming/sharded_matrix.hpp"

#include <numeric>

#include "runtime/cluster/deployment.hpp"
#include "runtime/shards/queries.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// A multiple of every size of point that the pattern can show.
constexpr int any_point = 60;
// Moving rows is worth it if a shard has so much more than its share.
constexpr double tolerable_imbalance = 1.2;

std::vector<std::int64_t> entries_in(const ShardJob::Replies& replies) {
  std::vector<std::int64_t> entries;
  for (const v1::ShardReply& reply : replies) entries.push_back(reply.nonzeros());
  return entries;
}

bool all_hold(const ShardJob::Replies& replies) {
  return std::ranges::all_of(replies, &v1::ShardReply::holds);
}

}  // namespace

ShardedMatrix::ShardedMatrix(std::shared_ptr<detail::EntrySource> source, Deployment& deployment,
                             const Watch& watch, const Options& options)
    : source_{std::move(source)},
      deployment_{&deployment},
      watch_{&watch},
      alignment_{hinted_point_size(options, rows()).value_or(any_point)} {
  measure();
  source_->confirm(nonzeros);
  analyse(options);
}

void ShardedMatrix::measure() {
  with_shards([&](ShardJob& job) {
    nonzeros = std::reduce(placed_.entries.begin(), placed_.entries.end());
    v1::ShardCommand command;
    command.set_measure(true);
    facts = {};
    for (const v1::ShardReply& reply : job.ask_all(command)) facts += decode_facts(reply.facts(), rows());
    expect(facts.rows == rows());
    facts.smallest_row = std::min(facts.smallest_row, facts.largest);
    facts.nearly_symmetric = facts.symmetric();
    if (facts.symmetric()) return;
    command.set_mirror(true);
    placed_.whole = false;
    facts.nearly_symmetric = all_hold(job.ask_all(command));
    placed_.whole = true;
  });
  mirrored_ = !facts.symmetric();
}

void ShardedMatrix::analyse(const Options& options) {
  growth = growth_of(rows(), nonzeros, [&](std::span<const Index> wanted) { return Matrix{fetch(wanted)}; });
  points = points_of(*this, options);
  alignment_ = points.size;
  analysed_ = true;
  const bool traverse = facts.has_far_entries() && !growth.expander();
  with_shards([&](ShardJob& /*job*/) { divide(traverse); });
  if (facts.dominant_rows < facts.rows || facts.damped_rows == facts.rows) return;
  with_shards([&](ShardJob& job) {
    v1::ShardCommand command;
    command.set_ground(thresholds::strong_edge * facts.largest);
    const ShardJob::Replies replies = job.ask_all(command);
    grounded = all_hold(replies);
    dominant_columns = std::ranges::all_of(replies, &v1::ShardReply::dominant_columns);
  });
}

void ShardedMatrix::place() const {
  std::unique_ptr<Site> site = deployment_->open_site();
  placed_.epoch = deployment_->epoch();
  Division division = divide_unseen(rows(), nonzeros, alignment_, site->capacities(), placed_.shares);
  division.shared_order = placed_.order;
  if (!placed_.whole) placed_.job.reset();
  auto job = std::make_unique<ShardJob>(std::move(site), std::move(division),
                                        placed_.job ? placed_.job->id : 0, *watch_);
  placed_.whole = false;
  placed_.job = std::move(job);
  placed_.entries = entries_in(placed_.job->load(*source_, placed_.job->begin(mirrored_), mirrored_));
  placed_.whole = true;
}

void ShardedMatrix::divide(bool traverse) const {
  ShardJob& job = *placed_.job;
  const double per_share = static_cast<double>(work_for(nonzeros, rows())) /
                           std::reduce(placed_.shares.begin(), placed_.shares.end(), 0.0);
  bool even = true;
  for (int shard = 0; shard < job.division.actors(); ++shard) {
    const auto work =
        work_for(placed_.entries[shard], job.division.starts[shard + 1] - job.division.starts[shard]);
    even = even && static_cast<double>(work) <= tolerable_imbalance * per_share * placed_.shares[shard];
  }
  if (even && !traverse) return;
  v1::ShardCommand command;
  command.mutable_divide()->mutable_shares()->Add(placed_.shares.begin(), placed_.shares.end());
  command.mutable_divide()->set_block_size(alignment_);
  command.mutable_divide()->set_traverse(traverse);
  placed_.whole = false;
  const ShardJob::Replies replies = job.ask_all(command);
  const auto& starts = replies.front().starts();
  expect(starts.size() == job.division.actors() + 1 && starts[0] == 0 && std::ranges::is_sorted(starts) &&
         *starts.rbegin() == rows());
  job.division.starts.assign(starts.begin(), starts.end());
  placed_.entries = entries_in(replies);
  if (traverse) {
    nodes::Buffer<Index> order(rows());
    std::vector<bool> seen(rows());
    job.ask_rows(v1::Ask::QUANTITY_ORIGINS, {}, [&](Index row, const v1::ShardReply& reply) {
      for (const double origin : reply.values()) {
        expect(origin >= 0 && origin < rows() && !seen[static_cast<Index>(origin)]);
        seen[order[row++] = static_cast<Index>(origin)] = true;
      }
    });
    job.division.shared_order = placed_.order = std::make_shared<nodes::Buffer<Index>>(std::move(order));
  }
  placed_.whole = true;
}

void ShardedMatrix::with_shards(const std::function<void(ShardJob&)>& work) const {
  for (;;) {
    try {
      const bool usable =
          std::exchange(placed_.working, false) && placed_.epoch == deployment_->epoch() &&
          placed_.job->division.actors() >= std::min<std::int64_t>(fewest_actors(nonzeros), rows());
      if (!usable) place();
      if (!usable && analysed_) divide(false);
      work(*placed_.job);
      placed_.working = true;
      return;
    } catch (const WorkerLost&) {
      watch_->check_in();
    }
  }
}

void ShardedMatrix::settle() const {
  with_shards([](ShardJob& /*job*/) {});
}

nodes::Buffer<double> ShardedMatrix::ask(v1::Ask::Quantity quantity, std::span<const double> operand) const {
  nodes::Buffer<double> values(rows());
  with_shards([&](ShardJob& job) {
    job.send(v1::Piece::VECTOR_OPERAND, operand, true);
    job.ask_rows(quantity, {}, [&](Index row, const v1::ShardReply& reply) {
      for (const double value : reply.values()) values[job.division.user_row(row++)] = value;
    });
  });
  return values;
}

nodes::Buffer<double> ShardedMatrix::diagonal() const {
  return ask(v1::Ask::QUANTITY_DIAGONAL);
}

nodes::Buffer<double> ShardedMatrix::column_weights(std::span<const double> factors) const {
  return ask(v1::Ask::QUANTITY_COLUMN_WEIGHTS, factors);
}

nodes::Buffer<double> ShardedMatrix::row_sizes() const {
  return ask(v1::Ask::QUANTITY_ROW_SIZES);
}

void ShardedMatrix::find_residual(std::span<const double> b, std::span<const double> x,
                                  const std::function<void(const Residuals&)>& read) const {
  with_shards([&](ShardJob& job) {
    job.send(v1::Piece::VECTOR_OPERAND, x, true);
    std::vector<Index> user_rows;
    job.ask_rows(v1::Ask::QUANTITY_RESIDUAL, b, [&](Index first, const v1::ShardReply& reply) {
      user_rows.resize(reply.values_size());
      for (Index k = 0; k < reply.values_size(); ++k) user_rows[k] = job.division.user_row(first + k);
      read({first == 0, user_rows, reply});
    });
  });
}

std::shared_ptr<const detail::MatrixStorage> ShardedMatrix::fetch(std::span<const Index> wanted) const {
  const auto result = std::make_shared<detail::MatrixStorage>();
  with_shards([&](ShardJob& job) {
    if (placed_.position.empty()) placed_.position = job.division.positions();
    std::map<Index, std::vector<std::pair<Index, double>>> found;
    const auto number_of = [&](Index row) { return placed_.position.empty() ? row : placed_.position[row]; };
    for (const Index row : wanted) found[number_of(row)];
    const auto replies = job.ask_each([&](int shard, v1::ShardCommand& command) {
      for (auto row = found.lower_bound(job.division.starts[shard]);
           row != found.end() && row->first < job.division.starts[shard + 1]; ++row)
        command.mutable_fetch()->add_rows(row->first);
    });
    for (const v1::ShardReply& reply : replies) {
      const v1::Triplets& entries = reply.entries();
      expect(entries.rows_size() == entries.values_size() && entries.columns_size() == entries.values_size());
      for (int k = 0; k < entries.values_size(); ++k) {
        expect(found.contains(entries.rows(k)) && entries.columns(k) >= 0 && entries.columns(k) < rows());
        found[entries.rows(k)].emplace_back(job.division.user_row(entries.columns(k)), entries.values(k));
      }
    }
    *result = {static_cast<Index>(wanted.size()), rows(), {0}, {}, {}};
    for (const Index row : wanted) {
      auto& entries = found[number_of(row)];
      std::sort(entries.begin(), entries.end());
      for (const auto& [column, value] : entries) result->add(column, value);
      result->end_row();
    }
  });
  return result;
}

RowBlock ShardedMatrix::read(Index first, Index end) const {
  std::vector<Index> wanted(end - first);
  std::iota(wanted.begin(), wanted.end(), first);
  const auto part = fetch(wanted);
  return {first, end, part->offsets.data(), part->indices.data(), part->values.data(), part};
}

bool ShardedMatrix::shelve(Layout& layout, std::span<const double> residual_weights, int epoch) const {
  with_shards([&](ShardJob& job) {
    if (placed_.epoch != epoch) return;
    job.send(v1::Piece::VECTOR_ROW_SCALES, layout.scaling.rows, true);
    job.send(v1::Piece::VECTOR_COLUMN_SCALES, layout.scaling.columns, true);
    job.send(v1::Piece::VECTOR_RESIDUAL_WEIGHTS, residual_weights, false);
    job.send(v1::Piece::VECTOR_MODES, layout.modes, false);
    v1::ShardCommand command;
    command.mutable_shelve()->set_unit(layout.scaling.unit);
    command.mutable_shelve()->set_mirrors(layout.with_mirrors);
    job.ask_all(command);
    layout.shelved_by = job.id;
    layout.division = {{}, {}, {0}, {}, placed_.order};
    for (int shard = 0; shard < job.division.actors(); ++shard) {
      if (job.division.starts[shard] == job.division.starts[shard + 1]) continue;
      layout.division.starts.push_back(job.division.starts[shard + 1]);
      layout.division.hosts.push_back(job.division.hosts[shard]);
    }
  });
  return placed_.epoch == epoch;
}

}  // namespace gabp::runtime
