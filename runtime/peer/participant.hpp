#pragma once

#include <set>

#include "nodes/peer/judge.hpp"
#include "runtime/peer/local_system.hpp"
#include "runtime/peer/neighbourhood.hpp"

namespace gabp::runtime {

/// One peer's part in the protocol, with no threads, sockets or clock of its own.
///
/// Beliefs run free. Beside them, rounds take a consistent x and add up its residual: a round floods out from
/// a root, and its sums come back the way that it went. The root is whoever last began a term, and any peer
/// does that when its links or its rows change, or when it has an edit and no term is running. A verdict ends
/// the term, and all sleep.
class Participant {
 public:
  struct Settings {
    nodes::PeerId id = 0;
    std::string address{};
    double tolerance = 1e-8;
    double wait = 60;
    /// For so long from the start, a system with fewer rows than `expected_rows` is incomplete.
    double patience = 0;
    Index expected_rows = 0;
    /// Otherwise the first final verdict is the last.
    bool follow = false;
    BlockLimits limits{};
    /// Neighbours must not know it, or the probe would give away the size of each row.
    std::uint64_t seed = 0;
  };

  Participant(OwnRows rows, Settings settings, Outbox& outbox);

  // Times are seconds since the start.

  /// An address is being dialled.
  void expect(const std::string& address, double now) { roll_.expect(address, true, now); }
  void note_failure(const std::string& address, const std::string& reason) {
    roll_.note_reason(address, reason);
  }
  /// The address has proved to be this peer's own.
  void dismiss(const std::string& address) { roll_.dismiss(address); }
  /// A link is up, or a further connection of it. `dialled` is empty if the neighbour was the caller.
  void join(nodes::PeerId id, const std::string& own_address, const std::string& dialled, double now);
  void lose(nodes::PeerId id, const std::string& reason, double now);
  /// The message has been decoded and checked. Throws `ProtocolError` if it does not fit.
  void receive(nodes::PeerId id, wire::Message message);
  void edit(const RowEdits& edits);

  /// Does what is to be done, and returns the time of the next call if nothing arrives before then.
  double advance(double now);

  /// Null while a term is running, or needed.
  [[nodiscard]] const wire::Verdict* verdict() const { return verdict_ ? &*verdict_ : nullptr; }
  /// Whether that verdict is the last, and whether all who may need to hear it from here have.
  [[nodiscard]] bool finished() const { return finished_; }
  [[nodiscard]] bool verdict_has_spread() const;
  void say_farewell();

  [[nodiscard]] bool has_edits() const { return !edits_.empty(); }
  [[nodiscard]] const Neighbours& neighbours() const { return neighbours_; }

  /// These need a first `advance`.
  [[nodiscard]] const std::shared_ptr<const OwnBlock>& block() const { return system_.block(); }
  [[nodiscard]] MarginalPrecision marginal_precision() { return system_.marginal_precision(orders_.tree()); }
  [[nodiscard]] const nodes::Values& means();
  [[nodiscard]] wire::State state(double now) const;
  /// The last that were followed.
  [[nodiscard]] const wire::Orders& orders() const { return orders_; }

 private:
  void send(nodes::PeerId id, const wire::Message& message);
  void take_share(nodes::PeerId id, Neighbour& neighbour, wire::Share share);
  void take_verdict(const wire::Verdict& verdict);
  void revise(double now);
  void announce_share();
  void call_roll(double now);
  [[nodiscard]] std::string neighbour_list() const;

  void follow_newest_round(double now);
  void begin_round(nodes::WaveName wave, const wire::Orders& orders, nodes::PeerId parent, double now);
  void send_round(nodes::PeerId id, const wire::Share& share);
  void finish_round();
  [[nodiscard]] wire::Sums own_sums(std::span<const wire::Round* const> rounds);

  Settings settings_;
  Outbox* outbox_;
  LocalSystem system_;
  Neighbours neighbours_;
  RollCall roll_;
  RowEdits edits_;
  wire::Share share_;
  /// Whether the neighbours' shares have changed since the last revision.
  bool new_shares_ = true;
  std::string missing_;
  bool expects_rows_ = true;
  std::int64_t most_exchanges_ = 0;

  bool wants_term_ = true;
  nodes::WaveName wave_;
  wire::Orders orders_;
  /// 0 at the root.
  nodes::PeerId parent_ = 0;
  LocalSystem::Snapshot snapshot_;
  bool sums_due_ = false;
  nodes::Judge judge_;
  /// The root's, for the round that it is about to begin.
  std::optional<wire::Orders> next_orders_;

  /// The x of the last round that may have been final. Its verdict holds even if a later term has begun.
  nodes::WaveName candidate_wave_;
  nodes::Values candidate_;
  std::optional<wire::Verdict> verdict_;
  nodes::WaveName last_forwarded_;
  bool finished_ = false;
  /// The addresses of lost neighbours that have not heard the last verdict from here.
  std::set<std::string> owed_verdict_;
};

}  // namespace gabp::runtime
