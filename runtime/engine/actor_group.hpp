#pragma once

#include <functional>
#include <memory>

#include "gabp/v1/control.pb.h"
#include "nodes/actor/node.hpp"
#include "nodes/support/memory_account.hpp"
#include "runtime/engine/engine.hpp"

namespace gabp::runtime {

/// The node actors of one job that live in this process. Destroying it ends them.
class ActorGroup {
 public:
  /// Takes messages for the coordinator and for actors elsewhere, on any thread, until the group is
  /// destroyed.
  using Outside = std::function<void(nodes::Message)>;

  /// Where an actor lies among those of this process, from 0 up to 1. Those that are close share a thread, so
  /// that most messages stay in one core's cache.
  using HomeOf = std::function<double(int actor)>;

  /// The actors' blocks go to the account, if there is one.
  ActorGroup(Engine& engine, v1::Plan plan, HomeOf home_of, Outside outside,
             std::shared_ptr<nodes::MemoryAccount> account = {});
  ~ActorGroup();

  /// Starts one actor. Several threads may spawn at once, but all before the first message.
  void spawn(int actor, nodes::Rows rows, const nodes::ProgramMaker& maker = {});
  void deliver(nodes::Message message);
  /// Before the first message.
  void share(std::shared_ptr<nodes::SharedMemory> shared);

  /// Keeps the first actor from the engine's threads, if it is asleep, so that the caller can run it. Says
  /// whether it has.
  bool hold_first();
  /// Lets that actor read what has arrived. Says whether anything had.
  bool run_first();
  void release_first();
  /// The coordinator's messages that are still in mailboxes, but for short ones to actors that were awake.
  [[nodiscard]] int unread_commands() const;

  /// What the actors share.
  struct Directory;

 private:
  Engine* engine_;
  std::shared_ptr<Directory> directory_;
};

}  // namespace gabp::runtime
