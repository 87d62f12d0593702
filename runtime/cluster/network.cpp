#include "runtime/cluster/network.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <atomic>
#include <caf/actor_system.hpp>
#include <caf/io/broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/system_messages.hpp>
#include <caf/send.hpp>
#include <future>
#include <gabp/error.hpp>
#include <map>
#include <optional>
#include <shared_mutex>
#include <thread>

#include "runtime/cluster/frames.hpp"

namespace gabp::runtime {
class Switchboard;
/// Something to be done on the network's thread.
using Errand = std::function<void(Switchboard&)>;
}  // namespace gabp::runtime

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(gabp::runtime::Errand)

namespace gabp::runtime {
namespace {

// Silence is counted in ticks, so time that this process spends suspended is not held against its peers.
constexpr std::chrono::milliseconds tick{250};
constexpr double tick_seconds = std::chrono::duration<double>{tick}.count();
constexpr double greeting_seconds = 10;
constexpr double farewell_seconds = 1;
constexpr std::size_t most_strangers = 256;
constexpr std::size_t read_size = 1 << 17;

}  // namespace

struct Network::Line {
  std::atomic<Connection> last_connection{0};
  std::shared_mutex mutex;
  caf::actor broker;

  /// Does nothing once the network is being destroyed.
  void run(Errand errand) {
    const std::shared_lock lock{mutex};
    if (broker) caf::anon_send(broker, std::move(errand));
  }
};

/// The state of every connection; it lives on the network's thread.
class Switchboard {
 public:
  Switchboard(caf::io::broker* broker, Network::Line& line, TlsContext tls, Listener& listener)
      : broker_{broker}, line_{&line}, tls_{std::move(tls)}, listener_{&listener} {}

  void listen(Descriptor& socket) { broker_->add_doorman(socket.release()); }

  void accept(caf::io::connection_handle handle) {
    // A flood of strangers displaces the oldest of them, and no job.
    const auto is_stranger = [](const auto& entry) { return !entry.second.greeted && !entry.second.dialled; };
    if (static_cast<std::size_t>(std::count_if(peers_.begin(), peers_.end(), is_stranger)) >= most_strangers) {
      end(std::find_if(peers_.begin(), peers_.end(), is_stranger)->first, Ending::silent, "too many strangers");
    }
    const Connection connection = ++line_->last_connection;
    attach(connection, handle, greeting_seconds, false);
    listener_->on_accepted(connection, Address{broker_->remote_addr(handle), broker_->remote_port(handle)}.text());
  }

  void expect(Connection connection, double timeout) {
    peers_[connection].timeout = timeout;
    peers_[connection].dialled = true;
    keep_time();
  }

  void connected(Connection connection, Descriptor& socket, const v1::Frame& greeting) {
    if (!peers_.contains(connection)) return;
    attach(connection, broker_->add_scribe(socket.release()), greeting.hello().timeout(), true);
    send(connection, encode_frame(greeting));
  }

  void send(Connection connection, const std::string& bytes) {
    const auto found = peers_.find(connection);
    if (found == peers_.end() || found->second.handle.invalid() || found->second.refused) return;
    Peer& peer = found->second;
    peer.spoke = true;
    if (!peer.tls) return write(peer, bytes);
    try {
      peer.tls->encrypt(bytes);
      write(peer, peer.tls->take_output());
    } catch (const std::exception&) {
      shut(peer);  // the listener hears of it as of any broken connection
    }
  }

  void receive(const caf::io::new_data_msg& data) {
    const auto found = connections_.find(data.handle);
    if (found == connections_.end()) return;
    const Connection connection = found->second;
    Peer& peer = peers_.at(connection);
    if (peer.refused) return;
    if (peer.greeted) peer.silence = 0;
    try {
      read_frames(connection, peer, {data.buf.data(), data.buf.size()});
    } catch (const std::exception& fault) {
      refuse(connection, peer, fault.what());
    }
  }

  void closed(caf::io::connection_handle handle) {
    const auto found = connections_.find(handle);
    if (found == connections_.end()) return;
    Peer& peer = peers_.at(found->second);
    peer.handle = {};
    const bool greeted = peer.greeted;
    end(connections_.extract(found).mapped(), Ending::closed_by_peer,
        greeted ? "it closed the connection" : "it closed the connection unanswered; does only one side use TLS?");
  }

  void end(Connection connection, Ending ending, const std::string& reason) {
    const auto found = peers_.find(connection);
    if (found == peers_.end()) return;
    const bool known = !found->second.refused;
    close(connection);
    if (known) listener_->on_ended(connection, ending, reason);
  }

  void close(Connection connection) {
    const auto entry = peers_.extract(connection);
    if (entry.empty()) return;
    shut(entry.mapped());
    connections_.erase(entry.mapped().handle);
  }

  void quit() {
    while (!peers_.empty()) close(peers_.begin()->first);
    broker_->quit();
  }

 private:
  struct Peer {
    caf::io::connection_handle handle;
    std::optional<TlsSession> tls;
    FrameReader reader;
    double timeout = 0;
    double silence = 0;
    bool dialled = false;
    bool greeted = false;
    bool spoke = false;
    /// Kept open only so that the reason can leave.
    bool refused = false;
  };

  void attach(Connection connection, caf::io::connection_handle handle, double timeout, bool dialled) {
    Peer& peer = peers_[connection];
    peer.handle = handle;
    peer.timeout = timeout;
    if (tls_) peer.tls.emplace(tls_, dialled);
    connections_[handle] = connection;
    broker_->configure_read(handle, caf::io::receive_policy::at_most(read_size));
    keep_time();
  }

  // CAF's own close waits for the peer, which a frozen one would make us do forever. Its handle is the socket.
  static void shut(const Peer& peer) {
    if (!peer.handle.invalid()) shutdown(static_cast<int>(peer.handle.id()), SHUT_RDWR);
  }

  void write(const Peer& peer, const std::string& bytes) {
    if (bytes.empty()) return;
    broker_->write(peer.handle, bytes.size(), bytes.data());
    broker_->flush(peer.handle);
  }

  void read_frames(Connection connection, Peer& peer, std::string_view bytes) {
    if (peer.tls) {
      peer.tls->decrypt(bytes, peer.reader.buffer());
      write(peer, peer.tls->take_output());
    } else {
      peer.reader.buffer() += bytes;
    }
    for (v1::Frame frame; peer.reader.next(frame);) {
      if (!peer.greeted && !peer.dialled && frame.hello().timeout() >= shortest_timeout) {
        peer.timeout = std::min(frame.hello().timeout(), longest_timeout);
      }
      if (!std::exchange(peer.greeted, true)) peer.spoke = true;  // no heartbeat may overtake the welcome
      peer.silence = 0;
      if (!frame.has_heartbeat()) listener_->on_frame(connection, frame);
    }
  }

  void refuse(Connection connection, Peer& peer, const std::string& reason) {
    if (peer.tls) write(peer, peer.tls->take_output());
    v1::Frame frame;
    frame.set_refusal(printable(reason));
    if (peer.greeted) send(connection, encode_frame(frame));
    peer.refused = true;
    peer.silence = 0;
    peer.timeout = farewell_seconds;
    listener_->on_ended(connection, Ending::faulty, frame.refusal());
  }

  /// The clock runs only while there are connections, so an idle worker never wakes.
  void keep_time() {
    if (peers_.empty() || std::exchange(ticking_, true)) return;
    broker_->delayed_send(broker_, tick, Errand{[](Switchboard& self) { self.on_tick(); }});
  }

  void on_tick() {
    ticking_ = false;
    v1::Frame heartbeat;
    heartbeat.mutable_heartbeat();
    std::vector<std::pair<Connection, double>> silent;
    for (auto& [connection, peer] : peers_) {
      peer.silence += tick_seconds;
      if (peer.silence > peer.timeout) silent.emplace_back(connection, peer.timeout);
      if (peer.greeted && !peer.spoke) send(connection, encode_frame(heartbeat));
      peer.spoke = false;
    }
    for (const auto& [connection, timeout] : silent) {
      end(connection, Ending::silent, fmt::format("it was silent for {:g} s", timeout));
    }
    keep_time();
  }

  caf::io::broker* broker_;
  Network::Line* line_;
  TlsContext tls_;
  Listener* listener_;
  std::map<Connection, Peer> peers_;
  std::map<caf::io::connection_handle, Connection> connections_;
  bool ticking_ = false;
};

Network::Network(Engine& engine, TlsContext tls, Listener& listener) : line_{std::make_shared<Line>()} {
  const auto behave = [line = line_.get(), context = std::move(tls), &listener](caf::io::broker* self) {
    const auto board = std::make_shared<Switchboard>(self, *line, context, listener);
    return caf::behavior{[board](const Errand& errand) { errand(*board); },
                         [board](const caf::io::new_connection_msg& news) { board->accept(news.handle); },
                         [board](const caf::io::new_data_msg& data) { board->receive(data); },
                         [board](const caf::io::connection_closed_msg& news) { board->closed(news.handle); },
                         [](const caf::io::acceptor_closed_msg& /*news*/) {}};
  };
  line_->broker = engine.system().middleman().spawn_broker(behave);
}

Network::~Network() {
  // If the broker has already died, the dropped errand breaks the promise, and that ends the wait too.
  auto done = std::make_shared<std::promise<void>>();
  const std::future<void> finished = done->get_future();
  line_->run([promise = std::move(done)](Switchboard& board) {
    board.quit();
    promise->set_value();
  });
  finished.wait();
  const std::unique_lock lock{line_->mutex};
  line_->broker = nullptr;
}

void Network::accept_from(Descriptor socket) {
  line_->run([shared = std::make_shared<Descriptor>(std::move(socket))](Switchboard& board) { board.listen(*shared); });
}

Connection Network::dial(const Address& address, const v1::Hello& hello) {
  const Connection connection = ++line_->last_connection;
  v1::Frame greeting;
  *greeting.mutable_hello() = hello;
  line_->run([connection, timeout = hello.timeout()](Switchboard& board) { board.expect(connection, timeout); });
  // Looking up a name cannot be interrupted, so nobody waits for this thread.
  std::thread{[line = line_, connection, address, greeting] {
    try {
      const auto socket = std::make_shared<Descriptor>(connect_to(address, greeting.hello().timeout()));
      line->run([=](Switchboard& board) { board.connected(connection, *socket, greeting); });
    } catch (const std::exception& error) {
      line->run([connection, reason = std::string{error.what()}](Switchboard& board) {
        board.end(connection, Ending::faulty, reason);
      });
    }
  }}.detach();
  return connection;
}

void Network::send(Connection connection, const v1::Frame& frame) {
  line_->run([connection, bytes = encode_frame(frame)](Switchboard& board) { board.send(connection, bytes); });
}

void Network::close(Connection connection) {
  line_->run([connection](Switchboard& board) { board.close(connection); });
}

}  // namespace gabp::runtime
