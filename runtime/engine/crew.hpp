#pragma once

#include <functional>
#include <memory>

#include "gabp/v1/control.pb.h"
#include "nodes/messaging/letter.hpp"
#include "nodes/rows/rows.hpp"
#include "runtime/engine/engine.hpp"

namespace gabp::runtime {

/// The node actors of one job that live in this process. Destroying it ends them.
class Crew {
 public:
  /// Takes letters for the coordinator and for actors elsewhere, on any thread, until the crew is destroyed.
  using Outside = std::function<void(nodes::Letter)>;

  Crew(Engine& engine, v1::Plan plan, Outside outside);
  ~Crew();

  /// Starts one actor. Several threads may hire at once, but all before the first letter.
  void hire(int actor, nodes::Rows rows);
  void deliver(nodes::Letter letter);
  /// The coordinator's letters that are still in mailboxes.
  [[nodiscard]] int unread_orders() const;

  /// What the actors share.
  struct Directory;

 private:
  Engine* engine_;
  std::shared_ptr<Directory> directory_;
};

}  // namespace gabp::runtime
