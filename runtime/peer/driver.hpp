#pragma once

#include <condition_variable>
#include <gabp/peer.hpp>
#include <thread>

#include "nodes/support/process.hpp"
#include "runtime/cluster/exposure.hpp"
#include "runtime/engine/watch.hpp"
#include "runtime/peer/links.hpp"

namespace gabp {

/// Runs a participant on a thread of its own, and keeps a bulletin of it that others can read at any time.
class Peer::Driver {
 public:
  struct Bulletin {
    wire::State state{};
    std::optional<wire::Verdict> verdict{};
    wire::Iteration iteration = wire::ITERATION_BELIEFS;
    std::shared_ptr<const std::vector<Index>> rows{};
    std::int64_t messages = 0;
    std::int64_t bytes = 0;
    /// Until it could first answer a neighbour.
    double setup_seconds = 0;
    /// What ended the thread, if anything has.
    std::exception_ptr failure{};
  };
  /// Values of the owned rows, and the bulletin of the same moment.
  struct Means {
    Bulletin bulletin;
    std::vector<double> values;
  };
  struct Precision {
    Bulletin bulletin;
    runtime::MarginalPrecision precision;
  };

  Driver(runtime::OwnRows rows, Index declared_rows, PeerOptions options, runtime::Exposure exposure);
  ~Driver();

  [[nodiscard]] const PeerOptions& options() const { return options_; }
  [[nodiscard]] const std::string& address() const { return address_; }
  /// Those of the matrix that its rows came in.
  [[nodiscard]] Index declared_rows() const { return declared_rows_; }
  [[nodiscard]] double seconds() const { return clock_.seconds(); }

  /// It says `running` from the moment of an edit.
  [[nodiscard]] Bulletin bulletin() const;
  /// Returns when there may be a new verdict, or after the poll interval.
  void await_verdict() const;
  /// The last that are known if the thread is busy for long, unless the caller is `patient`.
  std::shared_ptr<const Means> means(bool patient);
  std::shared_ptr<const Precision> precision();

  /// Throws `InputError` if a neighbour owns the row.
  void edit(Index row, const runtime::RowEdits& edits);
  /// Throws `InputError` unless each row is owned, or about to be.
  void require_owned(std::span<const Index> rows) const;
  void connect(const runtime::Address& address);

  const nodes::Birthplace birthplace;

 private:
  void run();
  /// Returns when it is next due.
  double take_turn();
  Bulletin publish();
  void withdraw_verdict(Bulletin& bulletin) const;
  void wake();
  /// Sets the flag, and waits at most so many seconds for a turn that has seen it.
  void ask(std::unique_lock<std::mutex>& lock, bool& wanted, double patience);

  const PeerOptions options_;
  const Index declared_rows_;
  const std::string address_;
  /// The same with a name for a wildcard, as others should know it.
  const std::string public_address_;
  const runtime::Stopwatch clock_;
  const nodes::PeerId id_ = runtime::new_job_id();

  mutable std::mutex mutex_;
  mutable std::condition_variable published_;
  std::condition_variable woken_;
  bool awake_ = true;
  bool may_leave_ = false;
  runtime::RowEdits edits_;
  /// Rows that edits have named, until the bulletin has caught up.
  std::set<Index> edited_rows_;
  std::vector<runtime::Address> to_dial_;
  std::vector<std::pair<std::string, std::shared_ptr<const wire::Share>>> neighbours_rows_;
  Bulletin bulletin_;
  std::shared_ptr<const Means> means_;
  std::shared_ptr<const Precision> precision_;
  /// Requests are numbered, so that none is answered from before it was made.
  std::uint64_t requests_ = 0;
  std::uint64_t answered_ = 0;
  bool wants_means_ = false;
  bool wants_precision_ = false;

  std::atomic<bool> stopping_{false};
  runtime::Links links_;
  runtime::Participant participant_;
  std::thread thread_;
};

}  // namespace gabp
