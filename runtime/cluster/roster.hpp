#pragma once

#include <gabp/result.hpp>

#include "runtime/cluster/lookout.hpp"

namespace gabp::runtime {

/// Which of a solver's workers are in use, which were lost, and when those get another chance.
class Roster {
 public:
  /// One spell of a worker's service. Several jobs may notice its end, and it counts once.
  struct Post {
    std::string address;
    int term = 0;
  };
  enum class Fault { gone, cut_off };

  /// The `lookout` watches for lost workers, if there is one.
  Roster(const std::vector<std::string>& addresses, double timeout, Lookout* lookout);

  /// Those for the next job: with any that have returned or, if none is left, all for one more try. Throws
  /// `ClusterError` if that has been made.
  std::vector<Post> call_up();
  void note_answer(const Post& post);
  void strike_off(const Post& post, const std::string& cause, Fault fault);
  /// Gives every worker its chances anew. Says whether one has returned, and is now in use.
  bool begin_solve();

  /// Changes whenever the workers in use do.
  [[nodiscard]] int epoch() const { return epoch_; }
  [[nodiscard]] const std::vector<LostWorker>& losses() const { return losses_; }
  /// In words, those that no job has yet told the other workers of.
  std::vector<std::string> take_news();

  /// Until all have answered once, a missing worker is a mistake to report rather than a loss to survive.
  bool assembled = false;
  /// For so many seconds it is neither, as the worker may be about to start.
  double start_wait = 0;

 private:
  struct Member {
    Post post;
    bool in_use = true;
    /// False from its recall until it answers. If it never does, that is no further loss.
    bool present = true;
    /// In this solve.
    int strikes = 0;
    std::string cause{};
  };

  Member* member_at(const Post& post);
  void recall(Member& member);
  void recall_returned();

  std::vector<Member> members_;
  double timeout_;
  Lookout* lookout_;
  std::vector<LostWorker> losses_;
  std::size_t told_ = 0;
  int epoch_ = 0;
};

}  // namespace gabp::runtime
