#pragma once

#include <utility>

#include "nodes/messaging/mailbox.hpp"
#include "runtime/engine/site.hpp"
#include "runtime/engine/watch.hpp"

namespace gabp::runtime {

/// Lends the coordinator's thread to a site for as long as this lasts.
class LentThread {
 public:
  LentThread(Site& site, bool lent) : site_{&site} { site.lend_thread(lent); }
  LentThread(const LentThread&) = delete;
  LentThread& operator=(const LentThread&) = delete;
  ~LentThread() { site_->lend_thread(false); }

 private:
  Site* site_;
};

/// Throws `ClusterError` unless a reply is as the protocol says.
void expect(bool holds);

/// Places and starts the actors of one job, sends them commands and reads their replies. After any exception
/// it is of no further use.
class Dispatcher {
 public:
  Dispatcher(std::unique_ptr<Site> site, const Assignment& assignment, const Watch& watch);

  /// Several threads may call it at once.
  void command(int actor, const v1::Command& message);
  /// The next reply and its sender, if one comes within the poll interval. A `Done` is counted here.
  v1::Reply* next_reply(int& sender);
  void check() { site_->check(); }
  [[nodiscard]] LentThread lend_thread(bool wanted = true) { return {*site_, wanted}; }
  /// Waits until so many actors are done, and shows `read` their other replies.
  void await_done(int actors, const std::function<void(int sender, const v1::Reply&)>& read = {});

  nodes::Traffic traffic;
  int levels = 1;

 private:
  std::unique_ptr<Site> site_;
  const Watch* watch_;
  bool holds_cliques_;
  v1::Reply reply_;
};

}  // namespace gabp::runtime
