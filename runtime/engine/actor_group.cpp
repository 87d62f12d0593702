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
  /// As in `ActorGroup`. Releasing it also ends a turn of its own.
  bool hold();
  bool read_mailbox();
  void release();

 private:
  /// Nodes speak only Protobuf, which comes by `post`.
  void enqueue(caf::mailbox_element_ptr /*message*/, caf::execution_unit* /*thread*/) override {}
  resume_result resume(caf::execution_unit* thread, std::size_t most_batches) override;
  void intrusive_ptr_add_ref_impl() override { caf::intrusive_ptr_add_ref(ctrl()); }
  void intrusive_ptr_release_impl() override { caf::intrusive_ptr_release(ctrl()); }

  void send(nodes::Message message) override;
  void share_work(int count, const std::function<void(int)>& body) override;
  nodes::SharedMemory* shared_memory() override;

  void join_queue(bool urgent, bool yielding);

  std::shared_ptr<ActorGroup::Directory> directory_;
  /// Guards the next three, and the mailbox.
  SpinLock lock_;
  bool scheduled_ = false;
  std::atomic<bool> urgent_ = false;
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
  std::shared_ptr<nodes::SharedMemory> shared;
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

  [[nodiscard]] NodeActor& actor(int number) const { return *static_cast<NodeActor*>(actors[number]->get()); }

  void route(nodes::Message&& message) {
    if (message.to != nodes::coordinator && actors[message.to])
      return actor(message.to).post(std::move(message));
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
    if (urgent) urgent_.store(true, std::memory_order_relaxed);
    if (std::exchange(scheduled_, true)) return;
  }
  join_queue(urgent, false);
}

void NodeActor::join_queue(bool urgent, bool yielding) {
  intrusive_ptr_add_ref_impl();
  ReadyQueues& ready = *directory_->ready;
  urgent ? ready.push(home_, this, yielding) : ready.push_in_order(home_, this, number_);
}

bool NodeActor::hold() {
  const std::lock_guard lock{lock_};
  return !std::exchange(scheduled_, true);
}

bool NodeActor::read_mailbox() {
  thread_local std::vector<nodes::Message> messages;
  std::unique_lock lock{lock_};
  mailbox_.move_to(messages);
  const int commands = std::exchange(unread_commands_, 0);
  urgent_.store(false, std::memory_order_relaxed);
  lock.unlock();
  if (messages.empty()) return false;
  if (commands > 0) directory_->unread_commands -= commands;
  const nodes::MemoryScope scope = directory_->scope();
  node_->receive(messages);
  messages.clear();
  return true;
}

void NodeActor::release() {
  std::unique_lock lock{lock_};
  scheduled_ = !mailbox_.empty() || directory_->stopped;
  if (!scheduled_) return;
  const bool urgent = urgent_;
  lock.unlock();
  join_queue(urgent, true);
}

caf::resumable::resume_result NodeActor::resume(caf::execution_unit* thread, std::size_t most_batches) {
  for (std::size_t batch = 0; batch == 0 || (urgent_ && batch < most_batches); ++batch) {
    if (directory_->stopped) {
      std::vector<nodes::Message> unread;
      {
        const std::lock_guard lock{lock_};
        mailbox_.move_to(unread);
      }
      unread.clear();
      // The directory holds this actor, so the actor must let go of it. It stays scheduled for good.
      node_.reset();
      directory_.reset();
      // A local actor's own cleanup would wake CAF's clock, to cancel timeouts that this one never has.
      monitorable_actor::cleanup({}, thread);
      unregister_from_system();
      return done;
    }
    read_mailbox();
  }
  release();
  return awaiting_message;
}

nodes::SharedMemory* NodeActor::shared_memory() {
  return directory_->shared.get();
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

void ActorGroup::share(std::shared_ptr<nodes::SharedMemory> shared) {
  directory_->shared = std::move(shared);
}

bool ActorGroup::hold_first() {
  return directory_->actor(0).hold();
}

bool ActorGroup::run_first() {
  return directory_->actor(0).read_mailbox();
}

void ActorGroup::release_first() {
  directory_->actor(0).release();
}

int ActorGroup::unread_commands() const {
  return directory_->unread_commands;
}

void ActorGroup::deliver(nodes::Message message) {
  directory_->route(std::move(message));
}

}  // namespace gabp::runtime
