#include "runtime/engine/crew.hpp"

#include <atomic>
#include <caf/actor_system.hpp>
#include <caf/event_based_actor.hpp>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <vector>

#include "nodes/actor/node.hpp"

// CAF hands letters over in this process and never serialises them; the network sends their Protobuf bodies.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(gabp::nodes::Letter)

namespace gabp::runtime {

struct Crew::Directory {
  /// First, so that it goes last: what it holds may wait for the actors' memory to be free.
  Outside outside;
  v1::Plan plan;
  std::vector<caf::actor> actors;
  std::atomic<bool> dismissed{false};

  /// Consecutive actors share a home thread, so that most letters stay in one core's cache.
  std::vector<caf::execution_unit*> homes;
  alignas(64) std::atomic<int> unread_orders{0};
  std::shared_mutex outside_mutex;

  void route(nodes::Letter letter) {
    if (letter.to != nodes::coordinator && actors[letter.to]) {
      const caf::actor& receiver = actors[letter.to];
      caf::execution_unit* home = homes[letter.to * homes.size() / actors.size()];
      receiver->enqueue(caf::make_mailbox_element(nullptr, caf::make_message_id(), {}, std::move(letter)),
                        home);
      return;
    }
    const std::shared_lock lock{outside_mutex};
    if (!dismissed) outside(std::move(letter));
  }
};

namespace {

/// The shell that makes a `Node` a CAF actor.
class NodeActor final : public caf::event_based_actor, private nodes::Post {
 public:
  NodeActor(caf::actor_config& configuration, std::shared_ptr<Crew::Directory> directory, int actor,
            nodes::Rows* rows)
      : caf::event_based_actor{configuration}, directory_{std::move(directory)} {
    node_.emplace(directory_->plan, actor, std::move(*rows), static_cast<nodes::Post&>(*this));
  }

 private:
  caf::behavior make_behavior() override {
    return {[this](nodes::Letter& letter) {
      if (letter.from == nodes::coordinator) --directory_->unread_orders;
      if (!directory_->dismissed) return node_->receive(std::move(letter));
      // The directory holds this actor, so the actor must let go of it.
      node_.reset();
      directory_.reset();
      quit();
    }};
  }

  void send(nodes::Letter letter) override { directory_->route(std::move(letter)); }

  std::shared_ptr<Crew::Directory> directory_;
  std::optional<nodes::Node> node_;
};

}  // namespace

Crew::Crew(Engine& engine, v1::Plan plan, Outside outside)
    : engine_{&engine}, directory_{std::make_shared<Directory>()} {
  directory_->actors.resize(nodes::actor_count(plan));
  for (int thread = 0; thread < engine.threads(); ++thread)
    directory_->homes.push_back(engine.thread(thread));
  directory_->plan = std::move(plan);
  directory_->outside = std::move(outside);
}

Crew::~Crew() {
  {
    const std::unique_lock lock{directory_->outside_mutex};
    directory_->dismissed = true;
  }
  for (int actor = 0; actor < std::ssize(directory_->actors); ++actor) {
    if (directory_->actors[actor]) deliver({nodes::coordinator, actor, v1::CHANNEL_WAKE, {}});
  }
}

void Crew::hire(int actor, nodes::Rows rows) {
  directory_->actors[actor] = engine_->system().spawn<NodeActor, caf::lazy_init>(directory_, actor, &rows);
}

int Crew::unread_orders() const {
  return directory_->unread_orders;
}

void Crew::deliver(nodes::Letter letter) {
  if (letter.from == nodes::coordinator) ++directory_->unread_orders;
  directory_->route(std::move(letter));
}

}  // namespace gabp::runtime
