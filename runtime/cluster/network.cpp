#include "runtime/cluster/network.hpp"

#include <sys/socket.h>

#include <atomic>
#include <caf/actor_system.hpp>
#include <caf/io/broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/system_messages.hpp>
#include <caf/send.hpp>
#include <cmath>
#include <deque>
#include <future>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "nodes/messaging/message_queue.hpp"
#include "runtime/cluster/switchboard.hpp"

namespace gabp::runtime {
class Broker;
/// Something to be done on the network's thread.
using Errand = std::function<void(Broker&)>;
}  // namespace gabp::runtime

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(gabp::runtime::Errand)

namespace gabp::runtime {

constexpr std::size_t write_size = 1 << 18;

/// What other threads share with the broker.
struct Network::Line {
  struct Unsent {
    /// Each body is encoded frames: one that is replaceable, or any number of others.
    nodes::MessageQueue pieces;
    std::shared_ptr<nodes::MemoryAccount> account;
    /// Whether the broker will come back for them by itself, once their socket is free.
    bool held = false;
  };

  std::atomic<Connection> last_connection{0};
  std::shared_mutex broker_mutex;
  caf::actor broker;
  /// Frames gather here and leave by one errand, so that no flood of messages can queue up before a
  /// heartbeat.
  std::mutex outbox_mutex;
  std::map<Connection, Unsent> outbox;
  bool errand_due = false;

  /// Does nothing once the network is being destroyed.
  void run(Errand errand) {
    const std::shared_lock lock{broker_mutex};
    if (broker) caf::anon_send(broker, std::move(errand));
  }

  /// Takes all but the replaceable frames for busy connections, and whatever must stay in order with those.
  std::map<Connection, Unsent> take_outbox(const std::function<bool(Connection)>& busy) {
    std::map<Connection, Unsent> leaving;
    const std::lock_guard lock{outbox_mutex};
    errand_due = false;
    for (auto next = outbox.begin(); next != outbox.end();) {
      const auto entry = next++;
      entry->second.held = entry->second.pieces.has_replaceable() && busy(entry->first);
      if (!entry->second.held) leaving.insert(outbox.extract(entry));
    }
    return leaving;
  }
};

/// The shell that puts a `Switchboard` on CAF's sockets. CAF's handle of a connection is its descriptor.
class Broker final : public caf::io::broker, private Transport {
 public:
  Broker(caf::actor_config& configuration, Network::Line* line, TlsContext tls, Listener* listener,
         double longest_tick)
      : caf::io::broker{configuration}, board{*this, std::move(tls), *listener, longest_tick}, line_{line} {}

  int adopt(Descriptor& socket) { return start_reading(add_scribe(socket.release())); }

  void send_outbox() {
    const auto busy = [this](Connection connection) {
      const auto found = backlogs_.find(board.socket_of(connection));
      return found != backlogs_.end() && found->second.writing;
    };
    for (auto& [connection, unsent] : line_->take_outbox(busy)) {
      const nodes::MemoryScope scope{unsent.account.get(), nodes::MemoryScope::Excess::allow};
      unsent.pieces.drop_replaced();
      // Small frames leave together, in one record of TLS.
      std::string joined;
      for (nodes::Message& piece : unsent.pieces.take_all()) {
        const nodes::Bytes frames = std::move(piece.body);
        if (piece.replaceable) joined += frames;
        if (!joined.empty() && (!piece.replaceable || joined.size() >= write_size))
          board.send(connection, std::exchange(joined, {}));
        if (!piece.replaceable) board.send(connection, frames);
      }
      if (!joined.empty()) board.send(connection, joined);
    }
  }

  [[nodiscard]] bool writing() const {
    return std::ranges::any_of(backlogs_, [](const auto& entry) { return entry.second.writing; });
  }

  Switchboard board;

 private:
  static constexpr std::size_t read_size = 1 << 17;

  /// CAF gets a burst piece by piece: its own buffer would grow to hold it all, in small pages, and stay so.
  struct Backlog {
    std::deque<nodes::Bytes> pieces;
    bool writing = false;
  };

  caf::behavior make_behavior() override {
    return {[this](const Errand& errand) { guard([&] { errand(*this); }); },
            [this](const caf::io::new_data_msg& news) {
              guard([&] { board.on_bytes(socket_of(news.handle), {news.buf.data(), news.buf.size()}); });
            },
            [this](const caf::io::connection_closed_msg& news) {
              backlogs_.erase(socket_of(news.handle));
              guard([&] { board.on_closed(socket_of(news.handle)); });
              guard([&] { send_outbox(); });
            },
            [this](const caf::io::data_transferred_msg& news) {
              if (news.remaining > 0) return;
              guard([&] { drain(socket_of(news.handle)); });
              guard([&] { send_outbox(); });
            }};
  }

  /// CAF would print an exception and end the broker, which leaves a worker running but deaf.
  void guard(const std::function<void()>& step) {
    try {
      step();
    } catch (const std::exception& error) {
      guard([&] { board.end_all(error.what()); });
    }
  }

  static int socket_of(caf::io::connection_handle handle) { return static_cast<int>(handle.id()); }

  int start_reading(caf::io::connection_handle handle) {
    configure_read(handle, caf::io::receive_policy::at_most(read_size));
    ack_writes(handle, true);
    backlogs_[socket_of(handle)] = {};
    return socket_of(handle);
  }

  void write(int socket, std::string_view bytes) override {
    const auto found = backlogs_.find(socket);
    if (found == backlogs_.end()) return;
    for (std::size_t first = 0; first < bytes.size(); first += write_size) {
      found->second.pieces.emplace_back(bytes.substr(first, write_size));
    }
    if (!found->second.writing) drain(socket);
  }

  void drain(int socket) {
    Backlog& backlog = backlogs_[socket];
    const auto handle = caf::io::connection_handle::from_int(socket);
    std::size_t written = 0;
    for (; !backlog.pieces.empty() && written < write_size; backlog.pieces.pop_front()) {
      caf::io::broker::write(handle, backlog.pieces.front().size(), backlog.pieces.front().data());
      written += backlog.pieces.front().size();
    }
    backlog.writing = written > 0;
    if (backlog.writing) flush(handle);
  }

  // CAF's own close waits for the peer, which a frozen one would make us do forever.
  void hang_up(int socket) override { ::shutdown(socket, SHUT_RDWR); }

  void request_tick(double seconds, std::uint64_t number) override {
    delayed_send(this, std::chrono::milliseconds{std::lround(1000 * seconds)},
                 Errand{[number](Broker& self) { self.board.on_tick(number); }});
  }

  Network::Line* line_;
  std::map<int, Backlog> backlogs_;
};

Network::Network(Engine& engine, TlsContext tls, Listener& listener, double longest_tick)
    : line_{std::make_shared<Line>()} {
  caf::actor_config configuration{&engine.system().middleman().backend()};
  line_->broker = engine.system().spawn_class<Broker, caf::no_spawn_options>(
      configuration, line_.get(), std::move(tls), &listener, longest_tick);
}

Network::~Network() {
  acceptor_.reset();
  // If the broker has already died, the dropped errand breaks the promise, and that ends the wait too.
  auto done = std::make_shared<std::promise<void>>();
  const std::future<void> finished = done->get_future();
  line_->run([promise = std::move(done)](Broker& broker) {
    broker.board.close_all();
    broker.quit();
    promise->set_value();
  });
  finished.wait();
  const std::unique_lock lock{line_->broker_mutex};
  line_->broker = nullptr;
}

void Network::accept_from(Descriptor socket, Acceptor::Complain complain) {
  const auto admit = [line = line_](Descriptor accepted, const Address& caller) {
    line->run([connection = ++line->last_connection,
               shared = std::make_shared<Descriptor>(std::move(accepted)), address = caller.text()](
                  Broker& broker) { broker.board.on_accepted(connection, broker.adopt(*shared), address); });
  };
  acceptor_.emplace(
      std::move(socket), admit, complain ? std::move(complain) : [](const std::string&) {});
}

Connection Network::dial(const Address& address, const v1::Hello& hello) {
  const Connection connection = ++line_->last_connection;
  const double timeout = hello.timeout();
  v1::Frame frame;
  *frame.mutable_hello() = hello;
  line_->run([=](Broker& broker) { broker.board.expect(connection, timeout); });
  const auto connect = [=, line = line_, greeting = encode_frame(frame)] {
    try {
      const auto socket = std::make_shared<Descriptor>(connect_to({address}, timeout));
      line->run(
          [=](Broker& broker) { broker.board.on_connected(connection, broker.adopt(*socket), greeting); });
    } catch (const std::exception& error) {
      line->run([connection, reason = std::string{error.what()}](Broker& broker) {
        broker.board.end(connection, Ending::faulty, reason);
      });
    }
  };
  try {
    // Looking up a name cannot be interrupted, so nobody waits for this thread.
    std::thread{connect}.detach();
  } catch (const std::system_error&) {
    connect();
  }
  return connection;
}

void Network::send(Connection connection, const v1::Frame& frame,
                   const std::shared_ptr<nodes::MemoryAccount>& account) {
  const nodes::MemoryScope scope{account.get(), nodes::MemoryScope::Excess::allow};
  const std::string bytes = encode_frame(frame);
  std::unique_lock lock{line_->outbox_mutex};
  Line::Unsent& unsent = line_->outbox[connection];
  if (!unsent.account) unsent.account = account;
  const v1::Envelope& envelope = frame.envelope();
  if (envelope.replaceable() || unsent.pieces.empty() || unsent.pieces.back().replaceable ||
      unsent.pieces.back().body.size() + bytes.size() > write_size) {
    unsent.pieces.push({envelope.sender(), envelope.receiver(), envelope.channel(), nodes::Bytes{bytes},
                        envelope.replaceable()});
  } else {
    unsent.pieces.back().body += bytes;
  }
  if (unsent.held || std::exchange(line_->errand_due, true)) return;
  lock.unlock();
  line_->run([](Broker& broker) { broker.send_outbox(); });
}

void Network::refuse(Connection connection, const std::string& reason) {
  line_->run([=](Broker& broker) { broker.board.refuse(connection, reason); });
}

void Network::flush(double seconds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::duration<double>{seconds};
  const auto flushed = std::make_shared<std::atomic<bool>>(false);
  while (!*flushed && std::chrono::steady_clock::now() < deadline) {
    line_->run([flushed](Broker& broker) {
      broker.send_outbox();
      if (!broker.writing()) *flushed = true;
    });
    std::this_thread::sleep_for(std::chrono::milliseconds{1});
  }
}

void Network::close(Connection connection) {
  line_->run([connection](Broker& broker) { broker.board.close(connection); });
}

}  // namespace gabp::runtime
