#pragma once

#include "runtime/engine/watch.hpp"

namespace gabp::runtime {

/// About what a command to one actor and its reply cost, however short.
inline constexpr double seconds_per_actor = 5e-6;

/// Says what to do once the watch has called time: the nodes are asked to stop, then to hand over, and at
/// last are given up.
class Stopping {
 public:
  enum class Step { wait, stop, hand_over };

  Stopping(const Watch& watch, int actors, bool remote) : watch_{&watch}, actors_{actors}, remote_{remote} {}

  void note_reply() {
    longest_silence_ = std::max(longest_silence_, since_reply_.seconds());
    since_reply_ = {};
  }
  [[nodiscard]] bool handing_over() const { return handing_over_; }

  /// Throws `Abandoned`.
  Step next_step() {
    if (!asked_) {
      if (!watch_->verdict()) return Step::wait;
      asked_.emplace();
      return Step::stop;
    }
    if (handing_over_) {
      if (since_reply_.seconds() > patience() + seconds_per_actor * actors_) throw Abandoned{};
      return Step::wait;
    }
    const double silence = since_reply_.seconds();
    const double needed =
        std::max(asked_->seconds(), iterations_of_silence * std::max(longest_silence_, silence));
    if (needed < stopping_seconds && silence < patience()) return Step::wait;
    handing_over_ = true;
    since_reply_ = {};
    return Step::hand_over;
  }

 private:
  /// A worker may be frozen if the nodes have been silent for so many times their slowest iteration.
  static constexpr double iterations_of_silence = 3;
  /// Stopping in good order keeps the set-up, and takes about that many iterations too. If it would take
  /// longer than this, the nodes are asked to hand over their estimates as they stand. They may then be
  /// silent for as long, since an actor reads the request only between two steps.
  static constexpr double stopping_seconds = 5;

  [[nodiscard]] double patience() const {
    const double least = std::chrono::duration<double>{patience_when_stopping}.count();
    return remote_ ? std::min(least + iterations_of_silence * longest_silence_, stopping_seconds)
                   : stopping_seconds;
  }

  const Watch* watch_;
  int actors_;
  bool remote_;
  std::optional<Stopwatch> asked_;
  Stopwatch since_reply_;
  double longest_silence_ = 0;
  bool handing_over_ = false;
};

}  // namespace gabp::runtime
