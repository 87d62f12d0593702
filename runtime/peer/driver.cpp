#include "runtime/peer/driver.hpp"

#include <fmt/core.h>

namespace gabp {

using namespace runtime;

namespace {

// `means` answers with older values rather than wait longer for a factorisation.
constexpr double prompt_answer = 0.5;
// A peer that has finished waits so many link timeouts for a neighbour that has been cut off.
constexpr double lingering_timeouts = 2;
constexpr double longest_sleep = 3600;

wire::State first_state(const OwnRows& rows) {
  wire::State state;
  state.set_status("running");
  state.set_rows(rows.numbers.size());
  state.set_relative_residual(1);
  return state;
}

}  // namespace

Peer::Driver::Driver(OwnRows rows, Index declared_rows, PeerOptions options, Exposure exposure)
    : options_{std::move(options)},
      declared_rows_{declared_rows},
      address_{exposure.address.text()},
      public_address_{public_name(exposure.address).text()},
      bulletin_{.state = first_state(rows), .rows = std::make_shared<const std::vector<Index>>(rows.numbers)},
      means_{std::make_shared<const Means>(Means{bulletin_, std::vector<double>(rows.numbers.size(), 0.0)})},
      links_{{.id = id_,
              .address = public_address_,
              .timeout = options_.link_timeout,
              .wake = [this] { wake(); },
              .describe = [this] { return bulletin().state; },
              .log = options_.log ? options_.log : [](const std::string&) {}},
             exposure.tls,
             std::move(exposure.socket)},
      participant_{std::move(rows),
                   {.id = id_,
                    .address = public_address_,
                    .tolerance = options_.tolerance,
                    .wait = options_.wait,
                    .patience = std::min(options_.wait, options_.link_timeout),
                    .expected_rows = options_.follow ? 0 : declared_rows,
                    .follow = options_.follow,
                    .limits = {.threads = options_.threads, .interrupt = &stopping_},
                    .seed = new_job_id()},
                   links_} {
  for (const std::string& neighbour : options_.neighbours) connect(Address::parse(neighbour));
  thread_ = std::thread{[this] { run(); }};
}

Peer::Driver::~Driver() {
  std::unique_lock lock{mutex_};
  const double lingering = std::min(options_.wait, lingering_timeouts * options_.link_timeout);
  const Stopwatch waited;
  while (!options_.follow && bulletin_.verdict && bulletin_.verdict->outcome() != wire::OUTCOME_WAITING &&
         !may_leave_ && !bulletin_.failure && waited.seconds() < lingering &&
         !(options_.interrupt != nullptr && *options_.interrupt))
    published_.wait_for(lock, poll_interval);
  stopping_ = true;
  lock.unlock();
  wake();
  thread_.join();
  if (options_.follow) participant_.say_farewell();
  links_.flush();
}

void Peer::Driver::wake() {
  {
    const std::lock_guard lock{mutex_};
    awake_ = true;
  }
  woken_.notify_one();
}

void Peer::Driver::run() {
  try {
    while (!stopping_) {
      const double pause = std::min(take_turn() - seconds(), longest_sleep);
      std::unique_lock lock{mutex_};
      if (pause > 0) woken_.wait_for(lock, std::chrono::duration<double>{pause}, [this] { return awake_; });
    }
  } catch (const BlockInverse::Stopped&) {
    return;
  } catch (...) {
    const std::lock_guard lock{mutex_};
    bulletin_.failure = std::current_exception();
    bulletin_.verdict.reset();
    bulletin_.state.set_status("failed");
    published_.notify_all();
  }
}

double Peer::Driver::take_turn() {
  std::unique_lock lock{mutex_};
  awake_ = false;
  const RowEdits edits = std::exchange(edits_, {});
  const std::vector<Address> to_dial = std::exchange(to_dial_, {});
  const std::uint64_t request = requests_;
  const bool wants_means = std::exchange(wants_means_, false);
  const bool wants_precision = std::exchange(wants_precision_, false);
  lock.unlock();

  participant_.edit(edits);
  for (const Address& address : to_dial) {
    if (links_.add(address)) participant_.expect(address.text(), seconds());
  }
  const double next_dial = links_.deliver(participant_, seconds());
  const double next = std::min(next_dial, participant_.advance(seconds()));
  const Bulletin news = publish();
  if (!wants_means && !wants_precision) return next;

  const auto means = wants_means ? std::make_shared<const Means>(Means{news, participant_.means()}) : nullptr;
  const auto precision =
      wants_precision ? std::make_shared<const Precision>(Precision{news, participant_.marginal_precision()})
                      : nullptr;
  lock.lock();
  if (means) means_ = means;
  if (precision) precision_ = precision;
  answered_ = request;
  published_.notify_all();
  return next;
}

Peer::Driver::Bulletin Peer::Driver::publish() {
  const std::shared_ptr<const OwnBlock>& block = participant_.block();
  Bulletin news{.state = participant_.state(seconds()),
                .iteration = participant_.orders().iteration(),
                .rows = {block, &block->rows.numbers},
                .messages = links_.messages(),
                .bytes = links_.bytes()};
  if (participant_.verdict() != nullptr) news.verdict = *participant_.verdict();
  const std::lock_guard lock{mutex_};
  news.setup_seconds = bulletin_.setup_seconds > 0 ? bulletin_.setup_seconds : seconds();
  if (!edits_.empty() || !to_dial_.empty()) withdraw_verdict(news);
  if (edits_.empty() && !participant_.has_edits()) edited_rows_.clear();
  neighbours_rows_.clear();
  for (const auto& [id, neighbour] : participant_.neighbours()) {
    if (neighbour.share) neighbours_rows_.emplace_back(neighbour.name(), neighbour.share);
  }
  may_leave_ = participant_.finished() && participant_.verdict_has_spread();
  if (news.verdict) published_.notify_all();
  return bulletin_ = std::move(news);
}

void Peer::Driver::withdraw_verdict(Bulletin& bulletin) const {
  if (!options_.follow || bulletin.failure) return;
  bulletin.verdict.reset();
  bulletin.state.clear_cause();
  bulletin.state.set_status(bulletin.state.missing().empty() ? "running" : "waiting");
}

Peer::Driver::Bulletin Peer::Driver::bulletin() const {
  const std::lock_guard lock{mutex_};
  return bulletin_;
}

void Peer::Driver::await_verdict() const {
  std::unique_lock lock{mutex_};
  if (!bulletin_.verdict || bulletin_.verdict->outcome() == wire::OUTCOME_WAITING)
    published_.wait_for(lock, poll_interval);
}

void Peer::Driver::ask(std::unique_lock<std::mutex>& lock, bool& wanted, double patience) {
  const std::uint64_t request = ++requests_;
  wanted = awake_ = true;
  woken_.notify_one();
  for (const Stopwatch waited; answered_ < request && waited.seconds() < patience;) {
    if (bulletin_.failure) std::rethrow_exception(bulletin_.failure);
    published_.wait_for(lock, poll_interval);
  }
}

std::shared_ptr<const Peer::Driver::Means> Peer::Driver::means(bool patient) {
  std::unique_lock lock{mutex_};
  ask(lock, wants_means_, patient ? HUGE_VAL : prompt_answer);
  return means_;
}

std::shared_ptr<const Peer::Driver::Precision> Peer::Driver::precision() {
  std::unique_lock lock{mutex_};
  ask(lock, wants_precision_, HUGE_VAL);
  return precision_;
}

void Peer::Driver::require_owned(std::span<const Index> rows) const {
  const std::lock_guard lock{mutex_};
  for (const Index row : rows) {
    if (!std::ranges::binary_search(*bulletin_.rows, row) && !edited_rows_.contains(row))
      throw InputError{fmt::format("this peer does not own row {} (counted from 1)", std::int64_t{row} + 1)};
  }
}

void Peer::Driver::edit(Index row, const RowEdits& edits) {
  {
    const std::lock_guard lock{mutex_};
    for (const auto& [name, share] : neighbours_rows_) {
      if (nodes::contains(share->rows(), row) && !std::ranges::binary_search(*bulletin_.rows, row))
        throw InputError{fmt::format("row {} (counted from 1) is owned by {}", row + 1, name)};
    }
    edits_.add(edits);
    edited_rows_.insert(row);
    withdraw_verdict(bulletin_);
  }
  wake();
}

void Peer::Driver::connect(const Address& address) {
  {
    const std::lock_guard lock{mutex_};
    to_dial_.push_back(address);
    withdraw_verdict(bulletin_);
  }
  wake();
}

}  // namespace gabp
