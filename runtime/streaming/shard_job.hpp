#pragma once

#include "runtime/engine/dispatcher.hpp"
#include "runtime/matrix/entry_source.hpp"
#include "runtime/placement/division.hpp"

namespace gabp::runtime {

/// One set of actors that keep shards, and the coordinator's side of the protocol with them. Rows are the
/// shards' own, except where a vector is indexed. After any exception it is good only to inherit from.
class ShardJob {
 public:
  using Replies = std::vector<v1::ShardReply>;
  /// A piece of an answer, with the number of its first row.
  using Reader = std::function<void(Index first, const v1::ShardReply&)>;

  /// `earlier` is the id of the job to inherit from, or 0.
  ShardJob(std::unique_ptr<Site> site, Division its_division, std::uint64_t earlier, const Watch& watch);

  /// Takes over what is inherited, and returns for each row whether that has it.
  std::vector<bool> begin(bool mirrored);
  /// Sends the entries of the rows that are not `held`, and returns each shard's nonzeros.
  Replies load(detail::EntrySource& source, const std::vector<bool>& held, bool mirrored);

  Replies ask_all(const v1::ShardCommand& command);
  /// An empty command asks nothing.
  Replies ask_each(const std::function<void(int shard, v1::ShardCommand&)>& fill);
  /// Goes through all rows in an order that depends only on the division, and begins with row 0.
  void ask_rows(v1::Ask::Quantity quantity, std::span<const double> b, const Reader& read);
  /// Of any width; an empty one is dropped. With `spread`, the shards learn their ghosts' values too.
  void send(v1::Piece::Vector name, std::span<const double> values, bool spread);

  const std::uint64_t id = new_job_id();
  Division division;

 private:
  [[nodiscard]] Assignment assignment(std::uint64_t earlier) const;

  const Watch* watch_;
  Dispatcher nodes_;
};

}  // namespace gabp::runtime
