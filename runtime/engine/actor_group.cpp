#include "runtime/engine/actor_group.hpp"

#include <atomic>
#include <caf/actor_system.hpp>
#include <caf/event_based_actor.hpp>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <vector>

// CAF hands messages over in this process and never serialises them; the network sends their Protobuf bodies.
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(gabp::nodes::Message)

namespace gabp::runtime {

struct ActorGroup::Directory {
  /// These are first, so that they go last: what they hold may wait for the actors' memory to be free.
  std::shared_ptr<void> token;
  Outside outside;
  std::shared_ptr<nodes::MemoryAccount> account;
  Engine* engine = nullptr;
  v1::Plan plan;
  std::vector<caf::actor> actors;
  std::atomic<bool> stopped{false};

  /// Consecutive actors share a home thread, so that most messages stay in one core's cache.
  std::vector<caf::execution_unit*> homes;
  alignas(64) std::atomic<int> unread_commands{0};
  std::shared_mutex outside_mutex;

  [[nodiscard]] nodes::MemoryScope scope() const {
    return {account.get(), nodes::MemoryScope::Excess::refuse};
  }

  void route(nodes::Message message) {
    if (message.to != nodes::coordinator && actors[message.to]) {
      const caf::actor& receiver = actors[message.to];
      caf::execution_unit* home = homes[message.to * homes.size() / actors.size()];
      receiver->enqueue(caf::make_mailbox_element(nullptr, caf::make_message_id(), {}, std::move(message)),
                        home);
      return;
    }
    const std::shared_lock lock{outside_mutex};
    if (!stopped) outside(std::move(message));
  }
};

namespace {

/// The shell that makes a `Node` a CAF actor.
class NodeActor final : public caf::event_based_actor, private nodes::Transport {
 public:
  NodeActor(caf::actor_config& configuration, std::shared_ptr<ActorGroup::Directory> directory, int actor,
            nodes::Rows* rows, const nodes::ProgramMaker* maker)
      : caf::event_based_actor{configuration}, directory_{std::move(directory)} {
    node_.emplace(directory_->plan, actor, std::move(*rows), static_cast<nodes::Transport&>(*this), *maker);
  }

 private:
  caf::behavior make_behavior() override {
    return {[this](nodes::Message& message) {
      if (message.from == nodes::coordinator) --directory_->unread_commands;
      if (!directory_->stopped) {
        const nodes::MemoryScope scope = directory_->scope();
        return node_->receive(std::move(message));
      }
      // The directory holds this actor, so the actor must let go of it.
      node_.reset();
      directory_.reset();
      quit();
    }};
  }

  void send(nodes::Message message) override { directory_->route(std::move(message)); }

  void share_work(int count, const std::function<void(int)>& body) override {
    directory_->engine->for_each(count, [&](int index) {
      if (directory_->stopped) throw std::runtime_error{"the job has ended"};
      const nodes::MemoryScope scope = directory_->scope();
      body(index);
    });
  }

  std::shared_ptr<ActorGroup::Directory> directory_;
  std::optional<nodes::Node> node_;
};

}  // namespace

ActorGroup::ActorGroup(Engine& engine, v1::Plan plan, Outside outside,
                       std::shared_ptr<nodes::MemoryAccount> account)
    : engine_{&engine}, directory_{std::make_shared<Directory>()} {
  directory_->actors.resize(nodes::actor_count(plan));
  for (int thread = 0; thread < engine.threads(); ++thread)
    directory_->homes.push_back(engine.thread(thread));
  directory_->token = engine.token();
  directory_->account = std::move(account);
  directory_->engine = &engine;
  directory_->plan = std::move(plan);
  directory_->outside = std::move(outside);
}

ActorGroup::~ActorGroup() {
  {
    const std::unique_lock lock{directory_->outside_mutex};
    directory_->stopped = true;
  }
  for (int actor = 0; actor < std::ssize(directory_->actors); ++actor) {
    if (directory_->actors[actor]) deliver({nodes::coordinator, actor, v1::CHANNEL_WAKE, {}});
  }
}

void ActorGroup::spawn(int actor, nodes::Rows rows, const nodes::ProgramMaker& maker) {
  directory_->actors[actor] =
      engine_->system().spawn<NodeActor, caf::lazy_init>(directory_, actor, &rows, &maker);
}

int ActorGroup::unread_commands() const {
  return directory_->unread_commands;
}

void ActorGroup::deliver(nodes::Message message) {
  if (message.from == nodes::coordinator) ++directory_->unread_commands;
  directory_->route(std::move(message));
}

}  // namespace gabp::runtime
