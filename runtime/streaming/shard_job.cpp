#include "runtime/streaming/shard_job.hpp"

#include "runtime/shards/exchange.hpp"

namespace gabp::runtime {
namespace {

constexpr Index rows_per_ask = 1 << 14;
// The entries that wait here for all shards together, and the fewest that are worth a message.
constexpr int waiting_entries = 1 << 17;
constexpr int least_batch = 1 << 10;

}  // namespace

ShardJob::ShardJob(std::unique_ptr<Site> site, Division its_division, std::uint64_t earlier,
                   const Watch& watch)
    : division{std::move(its_division)},
      watch_{&watch},
      nodes_{std::move(site), assignment(earlier), watch} {}

Assignment ShardJob::assignment(std::uint64_t earlier) const {
  Assignment terms{.plan = {},
                   .hosts = division.hosts,
                   .entries_of = [](int /*actor*/) { return 0; },
                   .rows_of = {},
                   .id = id,
                   .keeps_shards = true,
                   .rows_from = earlier};
  // The shards' rows change, so the plan only counts the actors.
  for (int actor = 0; actor <= division.actors(); ++actor) terms.plan.add_starts(actor);
  return terms;
}

ShardJob::Replies ShardJob::ask_each(const std::function<void(int, v1::ShardCommand&)>& fill) {
  int awaited = 0;
  v1::Command command;
  for (int shard = 0; shard < division.actors(); ++shard) {
    command.mutable_shard()->Clear();
    fill(shard, *command.mutable_shard());
    if (command.shard().kind_case() == v1::ShardCommand::KIND_NOT_SET) continue;
    nodes_.command(shard, command);
    ++awaited;
  }
  Replies replies(division.actors());
  // A stopped solve still wants the residual of its estimate, if the shards can tell it.
  Stopwatch silence;
  for (int sender = 0; awaited > 0;) {
    if (v1::Reply* reply = nodes_.next_reply(sender)) {
      expect(reply->has_shard());
      replies[sender].Swap(reply->mutable_shard());
      --awaited;
      silence = {};
    } else if (silence.seconds() > std::chrono::duration<double>{patience_when_stopping}.count()) {
      watch_->check_in();
    }
  }
  return replies;
}

ShardJob::Replies ShardJob::ask_all(const v1::ShardCommand& command) {
  return ask_each([&](int /*shard*/, v1::ShardCommand& own) { own = command; });
}

std::vector<bool> ShardJob::begin(bool mirrored) {
  v1::ShardCommand command;
  command.mutable_begin()->mutable_starts()->Add(division.starts.begin(), division.starts.end());
  command.mutable_begin()->set_mirrored(mirrored);
  std::vector<bool> held(division.starts.back());
  for (const v1::ShardReply& reply : ask_all(command)) {
    for (int k = 0; k + 1 < reply.starts_size(); k += 2) {
      expect(reply.starts(k) >= 0 && reply.starts(k) <= reply.starts(k + 1) &&
             reply.starts(k + 1) <= std::ssize(held));
      const auto first = held.begin() + reply.starts(k);
      const auto end = held.begin() + reply.starts(k + 1);
      expect(std::find(first, end, true) == end);
      std::fill(first, end, true);
    }
  }
  return held;
}

ShardJob::Replies ShardJob::load(detail::EntrySource& source, const std::vector<bool>& held, bool mirrored) {
  const nodes::Buffer<Index> position = division.positions();
  const auto number_of = [&](Index row) { return position.empty() ? row : position[row]; };
  detail::EntrySource::Blocks wanted = source.blocks(false);
  for (Index row = 0; row < source.rows; ++row) {
    if (!held[row]) wanted[division.user_row(row) / detail::EntrySource::block_rows] = true;
  }
  std::vector<v1::Command> batches(division.actors());
  const int batch_size = std::max(least_batch, waiting_entries / division.actors());
  const auto pass_on = [&](int shard, Index row, Index column, double value) {
    v1::Triplets& batch = *batches[shard].mutable_shard()->mutable_entries();
    add_entry(batch, row, column, value);
    if (batch.values_size() < batch_size) return;
    nodes_.command(shard, batches[shard]);
    batch.Clear();
  };
  const auto take = [&](std::span<const Triplet> entries) {
    watch_->check_in();
    nodes_.check();
    for (const Triplet& entry : entries) {
      const Index row = number_of(entry.row);
      if (held[row]) continue;
      const Index column = number_of(entry.column);
      const int owner = division.actor_of(row);
      pass_on(owner, row, column, entry.value);
      if (mirrored && division.actor_of(column) != owner)
        pass_on(division.actor_of(column), row, column, entry.value);
    }
  };
  if (std::find(wanted.begin(), wanted.end(), true) != wanted.end()) source.read(wanted, take);
  for (int shard = 0; shard < division.actors(); ++shard) {
    if (batches[shard].has_shard()) nodes_.command(shard, batches[shard]);
  }
  v1::ShardCommand command;
  command.set_assemble(true);
  return ask_all(command);
}

void ShardJob::ask_rows(v1::Ask::Quantity quantity, std::span<const double> b, const Reader& read) {
  std::vector<Index> counts(division.actors(), 1);
  for (std::int64_t done = 0; std::ranges::max(counts) > 0; done += rows_per_ask) {
    const auto first_of = [&](int shard) { return static_cast<Index>(division.starts[shard] + done); };
    const Replies replies = ask_each([&](int shard, v1::ShardCommand& command) {
      counts[shard] = static_cast<Index>(std::clamp<std::int64_t>(
          division.starts[shard + 1] - division.starts[shard] - done, 0, rows_per_ask));
      if (counts[shard] == 0) return;
      v1::Ask& ask = *command.mutable_ask();
      ask.set_quantity(quantity);
      ask.set_first(static_cast<Index>(done));
      ask.set_count(counts[shard]);
      for (Index k = 0; k < counts[shard] && !b.empty(); ++k)
        ask.add_b(b[division.user_row(first_of(shard) + k)]);
    });
    for (int shard = 0; shard < division.actors(); ++shard) {
      const v1::ShardReply& reply = replies[shard];
      expect(reply.values_size() == counts[shard] &&
             (quantity != v1::Ask::QUANTITY_RESIDUAL || reply.terms_size() == counts[shard]));
      if (counts[shard] > 0) read(first_of(shard), reply);
    }
  }
}

void ShardJob::send(v1::Piece::Vector name, std::span<const double> values, bool spread) {
  const std::size_t width = values.size() / division.starts.back();
  v1::Command command;
  v1::Piece& piece = *command.mutable_shard()->mutable_piece();
  piece.set_vector(name);
  piece.set_width(static_cast<int>(width));
  for (int shard = 0; shard < division.actors(); ++shard) {
    nodes_.command(shard, command);
    for (Index row = division.starts[shard]; width > 0 && row < division.starts[shard + 1];
         piece.clear_values()) {
      for (; row < division.starts[shard + 1] && piece.values_size() < nodes::segment_length; ++row) {
        for (const double value : values.subspan(width * division.user_row(row), width))
          piece.add_values(value);
      }
      nodes_.command(shard, command);
    }
  }
  if (!spread || width == 0) return;
  v1::ShardCommand next;
  next.set_spread(name);
  ask_all(next);
}

}  // namespace gabp::runtime
