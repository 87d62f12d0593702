#include "runtime/engine/actor_group.hpp"

#include <atomic>
#include <caf/actor_system.hpp>
#include <caf/local_actor.hpp>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <vector>

#include "runtime/engine/actor_mailbox.hpp"
#include "runtime/engine/ready_queues.hpp"
#include "runtime/engine/spin_lock.hpp"

namespace gabp::runtime {
namespace {

// The coordinator waits while many of its commands are unread, so that they cannot fill the memory. One of up
// to so many bytes is not counted if its actor is awake anyway, as that may read it only a whole cycle later.
constexpr std::size_t short_command = 1024;

/// The CAF actor around a `Node`. It has a mailbox of its own, because CAF's cannot let a message replace a
/// waiting one, and an event-based actor's handlers and queues take more memory than a variable does.
class NodeActor final : public caf::local_actor, public caf::resumable, private nodes::Transport {
 public:
  using signatures = caf::none_t;
  using behavior_type = caf::behavior;

  NodeActor(caf::actor_config& configuration, std::shared_ptr<ActorGroup::Directory> directory, int actor,
            nodes::Rows* rows, const nodes::ProgramMaker* maker);

  void launch(caf::execution_unit* /*thread*/, bool /*lazy*/, bool /*hidden*/) override {
    register_at_system();
  }
  /// On any thread. Wakes the actor if it sleeps.
  void post(nodes::Message&& message);

 private:
  /// Nodes speak only Protobuf, which comes by `post`.
  void enqueue(caf::mailbox_element_ptr /*message*/, caf::execution_unit* /*thread*/) override {}
  resume_result resume(caf::execution_unit* thread, std::size_t most_batches) override;
  void intrusive_ptr_add_ref_impl() override { caf::intrusive_ptr_add_ref(ctrl()); }
  void intrusive_ptr_release_impl() override { caf::intrusive_ptr_release(ctrl()); }

  void send(nodes::Message message) override;
  void share_work(int count, const std::function<void(int)>& body) override;

  void join_queue(bool urgent, bool yielding);

  std::shared_ptr<ActorGroup::Directory> directory_;
  /// Guards the next three, and the mailbox.
  SpinLock lock_;
  bool scheduled_ = false;
  bool urgent_ = false;
  int unread_commands_ = 0;
  int number_;
  int home_;
  ActorMailbox mailbox_;
  std::optional<nodes::Node> node_;
};

}  // namespace

struct ActorGroup::Directory {
  /// These are first, so that they go last: what they hold may wait for the actors' memory to be free.
  std::shared_ptr<void> token;
  Outside outside;
  std::shared_ptr<nodes::MemoryAccount> account;
  Engine* engine = nullptr;
  ReadyQueues* ready = nullptr;
  v1::Plan plan;
  std::vector<caf::strong_actor_ptr> actors;
  HomeOf home_of;
  std::atomic<bool> stopped{false};

  alignas(64) std::atomic<int> unread_commands{0};
  std::shared_mutex outside_mutex;

  [[nodiscard]] nodes::MemoryScope scope() const {
    return {account.get(), nodes::MemoryScope::Excess::refuse};
  }

  void route(nodes::Message&& message) {
    if (message.to != nodes::coordinator && actors[message.to])
      return static_cast<NodeActor*>(actors[message.to]->get())->post(std::move(message));
    const std::shared_lock lock{outside_mutex};
    if (!stopped) outside(std::move(message));
  }
};

namespace {

NodeActor::NodeActor(caf::actor_config& configuration, std::shared_ptr<ActorGroup::Directory> directory,
                     int actor, nodes::Rows* rows, const nodes::ProgramMaker* maker)
    : caf::local_actor{configuration},
      directory_{std::move(directory)},
      number_{actor},
      home_{static_cast<int>(directory_->home_of(actor) * directory_->engine->threads())} {
  node_.emplace(directory_->plan, actor, std::move(*rows), static_cast<nodes::Transport&>(*this), *maker);
}

void NodeActor::post(nodes::Message&& message) {
  // Nobody waits for the answer to a free run's beliefs, or to an actor's note to itself.
  const bool urgent =
      !message.replaceable && message.channel != v1::CHANNEL_FREE && message.channel != v1::CHANNEL_WAKE;
  {
    const std::lock_guard lock{lock_};
    if (message.from == nodes::coordinator && (!scheduled_ || message.body.size() > short_command)) {
      ++unread_commands_;
      ++directory_->unread_commands;
    }
    mailbox_.push(std::move(message));
    urgent_ = urgent_ || urgent;
    if (std::exchange(scheduled_, true)) return;
  }
  join_queue(urgent, false);
}

void NodeActor::join_queue(bool urgent, bool yielding) {
  intrusive_ptr_add_ref_impl();
  ReadyQueues& ready = *directory_->ready;
  urgent ? ready.push(home_, this, yielding) : ready.push_in_order(home_, this, number_);
}

caf::resumable::resume_result NodeActor::resume(caf::execution_unit* thread, std::size_t most_batches) {
  thread_local std::vector<nodes::Message> messages;
  std::unique_lock lock{lock_};
  for (std::size_t batch = 0; batch == 0 || (urgent_ && batch < most_batches); ++batch, lock.lock()) {
    mailbox_.move_to(messages);
    const int commands = std::exchange(unread_commands_, 0);
    urgent_ = false;
    lock.unlock();
    if (directory_->stopped) {
      // The directory holds this actor, so the actor must let go of it. It stays scheduled for good.
      messages.clear();
      node_.reset();
      directory_.reset();
      // A local actor's own cleanup would wake CAF's clock, to cancel timeouts that this one never has.
      monitorable_actor::cleanup({}, thread);
      unregister_from_system();
      return done;
    }
    if (commands > 0) directory_->unread_commands -= commands;
    const nodes::MemoryScope scope = directory_->scope();
    node_->receive(messages);
    messages.clear();
  }
  scheduled_ = !mailbox_.empty();
  if (!scheduled_) return awaiting_message;
  const bool urgent = urgent_;
  lock.unlock();
  join_queue(urgent, true);
  return awaiting_message;
}

void NodeActor::send(nodes::Message message) {
  directory_->route(std::move(message));
}

void NodeActor::share_work(int count, const std::function<void(int)>& body) {
  directory_->engine->for_each(count, [&](int index) {
    if (directory_->stopped) throw std::runtime_error{"the job has ended"};
    const nodes::MemoryScope scope = directory_->scope();
    body(index);
  });
}

}  // namespace

ActorGroup::ActorGroup(Engine& engine, v1::Plan plan, HomeOf home_of, Outside outside,
                       std::shared_ptr<nodes::MemoryAccount> account)
    : engine_{&engine}, directory_{std::make_shared<Directory>()} {
  directory_->actors.resize(nodes::actor_count(plan));
  directory_->ready = &engine.ready_queues();
  directory_->home_of = std::move(home_of);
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
  directory_->actors[actor] = caf::actor_cast<caf::strong_actor_ptr>(
      engine_->system().spawn<NodeActor, caf::lazy_init>(directory_, actor, &rows, &maker));
}

int ActorGroup::unread_commands() const {
  return directory_->unread_commands;
}

void ActorGroup::deliver(nodes::Message message) {
  directory_->route(std::move(message));
}

}  // namespace gabp::runtime
