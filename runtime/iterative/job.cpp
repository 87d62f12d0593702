#include "runtime/iterative/job.hpp"

#include <algorithm>
#include <gabp/error.hpp>
#include <map>

#include "nodes/program/local_update.hpp"
#include "nodes/program/recipe.hpp"
#include "runtime/iterative/stopping.hpp"

namespace gabp::runtime {
namespace {

/// Checkpoints are spaced so that they take a few per cent of the time.
double checkpoint_seconds(Index rows, int actors) {
  return 0.1 + 3e-7 * rows + 20 * seconds_per_actor * actors;
}

void list_by_host(const std::vector<int>& hosts, v1::Plan& plan) {
  if (std::is_sorted(hosts.begin(), hosts.end())) return;
  auto& actors = *plan.mutable_by_host();
  for (int actor = 0; actor < std::ssize(hosts); ++actor) actors.Add(actor);
  std::stable_sort(actors.begin(), actors.end(), [&](int a, int b) { return hosts[a] < hosts[b]; });
  plan.mutable_places()->Resize(actors.size(), 0);
  for (int place = 0; place < actors.size(); ++place) plan.set_places(actors[place], place);
}

Assignment assignment_of(const Layout& layout, const v1::Plan& plan, std::span<const double> residual_weights,
                         std::shared_ptr<nodes::SharedMemory> shared) {
  const Division& division = layout.division;
  Assignment assignment{
      plan, division.hosts, [&](int actor) { return layout.shelved_by == 0 ? layout.entries_of(actor) : 0; },
      [&layout, residual_weights](int actor) { return layout.rows_of(actor, residual_weights); }};
  assignment.shared = std::move(shared);
  assignment.rows_from = layout.shelved_by;
  assignment.plan.mutable_starts()->Add(division.starts.begin(), division.starts.end());
  list_by_host(division.hosts, assignment.plan);
  return assignment;
}

}  // namespace

Job::Job(Engine& engine, std::unique_ptr<Site> site, Layout layout, const v1::Plan& plan,
         std::span<const double> residual_weights, const Watch& watch)
    : engine_{&engine},
      layout_{std::move(layout)},
      recipe_{plan.recipe()},
      watch_{&watch},
      remote_{site->remote()},
      nodes_{std::move(site), assignment_of(layout_, plan, residual_weights, shared_), watch} {}

Index Job::checked_start(int actor, std::int64_t offset, std::int64_t length) const {
  const auto& starts = layout_.division.starts;
  expect(offset >= 0 && offset + length <= starts[actor + 1] - starts[actor]);
  return starts[actor] + static_cast<Index>(offset);
}

void Job::send_right_side(const RightSide& right_side) {
  const auto& starts = layout_.division.starts;
  const auto send_to = [&](int actor) {
    auto& message = nodes::blank<v1::Command>();
    v1::Segment& segment = *message.mutable_right_side();
    for (Index row = starts[actor]; row < starts[actor + 1]; row += segment.values_size()) {
      const auto length = static_cast<std::size_t>(std::min(nodes::segment_length, starts[actor + 1] - row));
      segment.Clear();
      segment.set_offset(row - starts[actor]);
      right_side(row, {nodes::extend(*segment.mutable_values(), length), length});
      nodes_.command(actor, message);
    }
  };
  // Sending a great many messages waits for the actors to read, which the engine's own threads must not do.
  const int actors = layout_.division.actors();
  if (actors <= engine_->threads() && starts.back() / nodes::segment_length + actors < most_unread_commands)
    return engine_->for_each(actors, send_to);
  for (int actor = 0; actor < actors; ++actor) send_to(actor);
}

void Job::command_all(const v1::Command& message) {
  for (int actor = 0; actor < layout_.division.actors(); ++actor) nodes_.command(actor, message);
}

v1::Done Job::run(const v1::Solve& solve, const RightSide& right_side, RunObserver& observer,
                  bool checkpoints) {
  const int actors = layout_.division.actors();
  const Index rows = layout_.division.starts.back();
  send_right_side(right_side);
  v1::Command message;
  *message.mutable_solve() = solve;
  // To be woken for each iteration's progress would take a core from an actor.
  const LentThread lent =
      nodes_.lend_thread(!checkpoints && actors <= engine_->threads() && !nodes::passes_beliefs(recipe_));
  command_all(message);

  v1::Done verdict;
  double last_step = 0;
  Stopping stopping{*watch_, actors, remote_};
  Stopwatch since_checkpoint;
  Index awaited = 0;
  std::int64_t answered = 0;
  for (int running = actors, sender = 0; running > 0 || stopping.handing_over();) {
    const Stopping::Step step = stopping.next_step();
    if (step == Stopping::Step::stop) {
      message.mutable_stop();
      nodes_.command(0, message);
    } else if (step == Stopping::Step::hand_over) {
      message.mutable_hand_over();
      command_all(message);
    } else if (checkpoints && awaited == 0 && since_checkpoint.seconds() > checkpoint_seconds(rows, actors)) {
      awaited = rows;
      message.mutable_checkpoint();
      nodes_.command(0, message);
    }
    if (stopping.handing_over() && answered == rows) {
      observer.on_handed_over();
      throw Abandoned{};
    }
    v1::Reply* reply = nodes_.next_reply(sender);
    if (reply == nullptr) continue;
    if (reply->has_progress()) {
      observer.on_progress(reply->progress());
    } else if (reply->has_trace()) {
      observer.on_trace(checked_start(sender, 0, reply->trace().means_size()), reply->trace());
    } else if (reply->has_sent()) {
      observer.on_messages(reply->sent());
    } else if (reply->has_done()) {
      if (sender == 0) verdict = reply->done();
      last_step = std::max(last_step, reply->done().last_step());
      --running;
    } else {
      expect(reply->has_answer() || reply->has_checkpoint());
      const v1::Segment& segment = reply->has_answer() ? reply->answer() : reply->checkpoint();
      observer.on_estimate(checked_start(sender, segment.offset(), segment.values_size()),
                           nodes::span_of(segment.values()));
      if (reply->has_answer()) answered += segment.values_size();
      if (reply->has_checkpoint()) awaited -= segment.values_size();
      // The answer's pieces share the checkpoint's vector, so a checkpoint that they overtake is dropped.
      if (reply->has_checkpoint() && awaited == 0 && answered == 0) observer.on_checkpoint();
      since_checkpoint = {};
    }
    stopping.note_reply();
  }
  expect(answered == rows);
  verdict.set_last_step(last_step);
  return verdict;
}

void Job::load(Layout layout, std::span<const double> residual_weights) {
  layout.division = std::move(layout_.division);
  layout_ = std::move(layout);
  const int actors = layout_.division.actors();
  v1::Command message;
  if (remote_) {
    for (int actor = 0; actor < actors; ++actor) {
      const nodes::Rows rows = layout_.rows_of(actor, residual_weights);
      for (int row = 0; row < rows.count(); message.Clear()) {
        row = nodes::encode_chunk(rows, row, *message.mutable_rows());
        nodes_.command(actor, message);
      }
    }
  } else {
    shared_->rows.resize(actors);
    engine_->for_each(actors, [&](int actor) {
      shared_->rows[actor] = std::make_shared<nodes::Rows>(layout_.rows_of(actor, residual_weights));
    });
  }
  message.mutable_load();
  command_all(message);
  nodes_.await_done(actors);
  ++loads_;
}

void Job::edit(const MatrixSource& a, std::span<const std::pair<Index, Index>> entries) {
  const bool in_place = nodes::carries_changes_as_beliefs(recipe_);
  const auto value_of = [&](Index row, Index column) {
    return layout_.scaled(row, column, a.at(row, column) - (in_place ? 0 : a.original().at(row, column)));
  };
  std::map<int, v1::Command> commands;
  for (const auto& [row, column] : entries) {
    v1::Edits& edits = *commands[layout_.division.actor_of(layout_.division.actor_row(row))].mutable_edits();
    edits.add_rows(layout_.division.actor_row(row));
    edits.add_columns(layout_.division.actor_row(column));
    (in_place ? edits.mutable_values() : edits.mutable_changes())->Add(value_of(row, column));
    (in_place ? edits.mutable_mirrors() : edits.mutable_mirror_changes())->Add(value_of(column, row));
  }
  for (const auto& [actor, message] : commands) nodes_.command(actor, message);
  nodes_.await_done(static_cast<int>(commands.size()));
}

v1::Settled Job::relax(const v1::Push& push, const MessageObserver& observer) {
  v1::Push terms = push;
  terms.clear_rows();
  terms.clear_residuals();
  terms.set_epoch(++epoch_);
  std::map<int, v1::Command> commands;
  for (int k = 0; k < push.rows_size(); ++k) {
    v1::Command& message = commands[layout_.division.actor_of(push.rows(k))];
    if (!message.has_push()) *message.mutable_push() = terms;
    message.mutable_push()->add_rows(push.rows(k));
    message.mutable_push()->add_residuals(push.residuals(k));
  }
  for (const auto& [actor, message] : commands) nodes_.command(actor, message);
  v1::Settled all;
  for (int unanswered = static_cast<int>(commands.size()), sender = 0; unanswered > 0;) {
    watch_->check_in();
    v1::Reply* reply = nodes_.next_reply(sender);
    if (reply == nullptr) continue;
    if (reply->has_sent()) {
      observer(reply->sent());
      continue;
    }
    const v1::Settled& part = reply->settled();
    expect(reply->has_settled() && part.rows_size() == part.changes_size());
    for (const Index row : part.rows()) expect(row >= 0 && row < layout_.division.starts.back());
    nodes_.traffic.add(part);
    nodes::add_findings(part, all);
    --unanswered;
  }
  return all;
}

}  // namespace gabp::runtime
