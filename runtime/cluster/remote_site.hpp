#pragma once

#include <optional>

#include "runtime/cluster/cluster.hpp"
#include "runtime/cluster/network.hpp"

namespace gabp::runtime {

/// The coordinator's side of one job on workers. Any loss ends the job: the site strikes the worker off the
/// roster and throws `WorkerLost`.
class RemoteSite final : public Site, private Listener {
 public:
  RemoteSite(Engine& engine, const TlsContext& tls, Roster& roster, double timeout,
             std::function<void()> check_in);

  [[nodiscard]] std::vector<int> capacities() const override;
  [[nodiscard]] std::vector<std::uint64_t> memory() const override;
  void place(const Assignment& assignment) override;
  void send(nodes::Message message) override;
  std::optional<nodes::Message> receive() override;
  [[noreturn]] void fail(int actor, const v1::Failure& failure) const override;

 private:
  struct Event {
    Connection connection;
    v1::Frame frame;
    std::optional<Ending> ending;
    std::string reason;
  };
  struct Host {
    std::string address;
    Connection connection = 0;
    int threads = 0;
    std::uint64_t free_bytes = 0;
    int unaccepted = 0;
    std::optional<Ending> ending{};
    std::string reason{};
    /// The workers that cannot reach this one, or that it cannot reach.
    std::vector<int> cut_from{};
  };

  void on_accepted(Connection /*connection*/, const std::string& /*peer*/) override {}
  void on_frame(Connection connection, v1::Frame& frame) override;
  void on_ended(Connection connection, Ending ending, const std::string& reason) override;

  void gather_workers();
  void request(Host& host, const v1::Frame& frame);
  void await_acceptances(int allowed);
  /// Notes the next event, if one comes, and returns it if it is a message.
  std::optional<nodes::Message> note_event();
  [[nodiscard]] bool troubled() const;
  [[noreturn]] void handle_trouble();
  void strike_off_ended();

  Roster* roster_;
  std::function<void()> check_in_;
  std::vector<Host> hosts_;
  std::vector<int> host_of_actor_;
  Inbox<Event> inbox_;
  Network network_;
};

}  // namespace gabp::runtime
