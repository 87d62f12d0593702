#pragma once

#include <optional>

#include "runtime/cluster/cluster.hpp"
#include "runtime/cluster/frames.hpp"

namespace gabp::runtime {

/// The coordinator's side of one job on workers. Any loss ends the job: the site strikes the worker off the
/// roster and throws `WorkerLost`.
class RemoteSite final : public Site, private Listener {
 public:
  RemoteSite(Engine& engine, const TlsContext& tls, Roster& roster, double timeout,
             std::function<void()> check_in);

  [[nodiscard]] bool remote() const override { return true; }
  [[nodiscard]] std::vector<int> capacities() const override;
  [[nodiscard]] std::vector<std::uint64_t> memory() const override;
  void place(const Assignment& assignment) override;
  void send(nodes::Message message) override;
  std::optional<nodes::Message> receive() override;
  void check() override;
  [[noreturn]] void fail(int actor, const v1::Failure& failure) const override;

 private:
  struct Event {
    Connection connection;
    v1::Frame frame;
    std::optional<Ending> ending;
    std::string reason;
  };
  struct Host {
    Roster::Post post;
    Connection connection = 0;
    int threads = 0;
    std::uint64_t free_bytes = 0;
    int unaccepted = 0;
    std::optional<Ending> ending{};
    std::string reason{};
    /// The workers that cannot reach this one, or that it cannot reach.
    std::vector<int> cut_from{};
    std::string cut_reason{};
    FrameAssembler parts{};
  };

  void on_accepted(Connection /*connection*/, const std::string& /*peer*/) override {}
  void on_frame(Connection connection, v1::Frame& frame) override;
  void on_ended(Connection connection, Ending ending, const std::string& reason) override;

  void relay_call(Connection connection, std::uint32_t callee);
  [[nodiscard]] int worker_on(Connection connection) const;
  Host dial(const Roster::Post& post);
  void await_answers();
  void gather_workers();
  void await_room() const;
  void request(Host& host, const v1::Frame& frame);
  void await_acceptances(int allowed);
  /// Notes the next event, if one comes, and returns it if it is a message.
  std::optional<nodes::Message> note_event();
  [[nodiscard]] bool troubled() const;
  [[noreturn]] void handle_trouble();
  void strike_off_ended();

  Roster* roster_;
  std::function<void()> check_in_;
  double timeout_;
  /// Of the frames that have not left yet.
  std::shared_ptr<nodes::MemoryAccount> unsent_;
  std::vector<Host> hosts_;
  /// Once it is set, the network's thread may read the hosts' connections.
  std::atomic<bool> placed_{false};
  /// Whether the inbox has had news of a loss or a refusal.
  std::atomic<bool> disturbed_{false};
  std::vector<int> host_of_actor_;
  Inbox<Event> inbox_;
  Network network_;
};

}  // namespace gabp::runtime
