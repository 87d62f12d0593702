#include "tests/runtime/peer/simulation.hpp"

#include <fmt/core.h>

namespace gabp::testing {
namespace {

constexpr int most_steps = 1'000'000;

std::string address_of(int peer) {
  return fmt::format("peer:{}", peer + 1);
}

}  // namespace

struct Simulation::Event {
  enum class Kind { join, message, loss } kind;
  nodes::PeerId sender;
  std::string bytes{};
};

struct Simulation::Host final : runtime::Outbox {
  Host(Simulation& whole, int its_number) : simulation{whole}, number{its_number} {}

  void send(nodes::PeerId neighbour, const wire::Message& message) override {
    const int other = numbers.at(neighbour);
    // Until it has heard that a link has ended, what it sends is lost.
    if (simulation.up_.contains({number, other}))
      simulation.hosts_[other]->inboxes[number].push_back(
          {Event::Kind::message, id, message.SerializeAsString()});
  }
  void refuse(nodes::PeerId neighbour, const std::string& reason) override {
    simulation.refusals.push_back(reason);
    simulation.disconnect(number, numbers.at(neighbour));
  }

  Simulation& simulation;
  int number;
  nodes::PeerId id = 0;
  std::optional<runtime::Participant> participant;
  std::map<int, std::deque<Event>> inboxes;
  std::map<nodes::PeerId, int> numbers;
  double started = 0;
  double due = 0;
  bool frozen = false;
  bool exited = false;
};

Simulation::Simulation(Division given, runtime::Participant::Settings settings, std::uint64_t seed)
    : division{std::move(given)}, settings_{std::move(settings)}, random_{seed} {
  for (int peer = 0; peer < division.peers(); ++peer) {
    hosts_.push_back(std::make_unique<Host>(*this, peer));
    for (const int other : division.neighbours_of(peer)) wanted_.emplace(peer, other);
    start(peer);
  }
}

Simulation::~Simulation() = default;

runtime::Participant& Simulation::operator[](int peer) {
  return hosts_[peer]->participant.value();
}

bool Simulation::running(int peer) const {
  return hosts_[peer]->participant && !hosts_[peer]->exited;
}

void Simulation::start(int peer) {
  Host& host = *hosts_[peer];
  runtime::Participant::Settings settings = settings_;
  settings.id = host.id = random_() | 1;
  settings.address = address_of(peer);
  settings.seed = random_();
  settings.limits.threads = 1;
  host.participant.emplace(runtime::OwnRows::of(division.rows_of(peer), division.b), settings, host);
  host.due = host.started = now_;
  host.exited = false;
  for (const auto& [one, other] : wanted_) {
    if (one == peer) host.participant->expect(address_of(other), 0);
  }
}

void Simulation::kill(int peer) {
  for (int other = 0; other < std::ssize(hosts_); ++other) disconnect(peer, other);
  hosts_[peer]->participant.reset();
  hosts_[peer]->inboxes.clear();
}

void Simulation::freeze(int peer, bool frozen) {
  hosts_[peer]->frozen = frozen;
}

void Simulation::cut(int one, int other, bool is_cut) {
  for (const auto& pair : {std::pair{one, other}, std::pair{other, one}}) {
    if (is_cut) cut_.insert(pair);
    if (!is_cut) cut_.erase(pair);
  }
  if (is_cut) disconnect(one, other);
}

void Simulation::disconnect(int one, int other) {
  for (const auto& [from, to] : {std::pair{one, other}, std::pair{other, one}}) {
    if (up_.erase({from, to}) == 0) continue;
    std::deque<Event>& inbox = hosts_[to]->inboxes[from];
    // A peer that has finished waits for its last words to leave.
    if (!hosts_[from]->exited) inbox.resize(random_() % (inbox.size() + 1), Event{});
    inbox.push_back({Event::Kind::loss, hosts_[from]->id});
  }
}

void Simulation::connect() {
  for (const auto& [one, other] : wanted_) {
    if (up_.contains({one, other}) || cut_.contains({one, other}) || !running(one) || !running(other) ||
        !hosts_[one]->inboxes[other].empty() || !hosts_[other]->inboxes[one].empty())
      continue;
    for (const auto& [from, to] : {std::pair{one, other}, std::pair{other, one}}) {
      up_.emplace(from, to);
      hosts_[to]->inboxes[from].push_back({Event::Kind::join, hosts_[from]->id});
    }
  }
}

void Simulation::inject(int from, int to, const wire::Message& message) {
  hosts_[to]->inboxes[from].push_back({Event::Kind::message, hosts_[from]->id, message.SerializeAsString()});
}

void Simulation::set_b(int peer, Index row, double value) {
  (*this)[peer].edit({.a = {}, .b = {{row, value}}});
  hosts_[peer]->due = hosts_[peer]->started + (*this)[peer].advance(now_ - hosts_[peer]->started);
}

void Simulation::set_a(int peer, Index row, Index column, double value) {
  (*this)[peer].edit({.a = {{row, {{column, value}}}}, .b = {}});
  hosts_[peer]->due = hosts_[peer]->started + (*this)[peer].advance(now_ - hosts_[peer]->started);
}

void Simulation::act(int peer) {
  Host& host = *hosts_[peer];
  runtime::Participant& participant = *host.participant;
  const double time = now_ - host.started;
  for (auto& [other, inbox] : host.inboxes) {
    for (auto count = random_() % (inbox.size() + 2); count > 0 && !inbox.empty(); --count) {
      const Event event = std::move(inbox.front());
      inbox.pop_front();
      host.numbers[event.sender] = other;
      if (event.kind == Event::Kind::join)
        participant.join(event.sender, address_of(other), address_of(other), time);
      if (event.kind == Event::Kind::loss) participant.lose(event.sender, "it was lost", time);
      try {
        if (event.kind == Event::Kind::message)
          participant.receive(event.sender, nodes::decode_peer_message(event.bytes));
      } catch (const nodes::ProtocolError& error) {
        host.refuse(event.sender, error.what());
      }
    }
  }
  host.due = host.started + participant.advance(time);
  host.exited = participant.finished() && participant.verdict_has_spread();
  for (int other = 0; host.exited && other < std::ssize(hosts_); ++other) disconnect(peer, other);
}

bool Simulation::step() {
  connect();
  std::vector<int> busy;
  double next = HUGE_VAL;
  for (const auto& host : hosts_) {
    if (!running(host->number) || host->frozen) continue;
    next = std::min(next, host->due);
    if (host->due <= now_ ||
        std::ranges::any_of(host->inboxes, [](const auto& entry) { return !entry.second.empty(); }))
      busy.push_back(host->number);
  }
  if (stop_clock) next = HUGE_VAL;
  // Messages take no time, so the clock moves only when all wait.
  if (busy.empty() && next < HUGE_VAL) now_ = next + 0x1p-10;
  if (!busy.empty()) act(busy[random_() % busy.size()]);
  return !busy.empty() || next < HUGE_VAL;
}

void Simulation::run() {
  for (int count = 0; step(); ++count) {
    if (count == most_steps) throw std::runtime_error{"the peers never come to rest"};
  }
}

std::string Simulation::outcome(int peer) {
  const wire::Verdict* verdict = (*this)[peer].verdict();
  if (verdict == nullptr) return "none";
  return verdict->outcome() == wire::OUTCOME_ABANDONED ? "abandoned" : state(peer).status();
}

std::set<std::string> Simulation::outcomes() {
  std::set<std::string> all;
  for (const auto& host : hosts_) {
    if (host->participant) all.insert(outcome(host->number));
  }
  return all;
}

systems::Values Simulation::x() {
  systems::Values whole;
  for (const auto& host : hosts_) {
    if (!host->participant) continue;
    const std::vector<Index>& rows = host->participant->block()->rows.numbers;
    const nodes::Values& means = host->participant->means();
    for (std::size_t k = 0; k < rows.size(); ++k) {
      whole.resize(std::max<std::size_t>(whole.size(), rows[k] + 1), NAN);
      whole[rows[k]] = means[k];
    }
  }
  return whole;
}

bool Simulation::any_finished() const {
  return std::ranges::any_of(
      hosts_, [](const auto& host) { return host->participant && host->participant->finished(); });
}

std::uint64_t Simulation::iterations() {
  std::uint64_t most = 0;
  for (const auto& host : hosts_) most = std::max(most, state(host->number).iterations());
  return most;
}

}  // namespace gabp::testing
