#pragma once

#include <map>

#include "runtime/iterative/job.hpp"
#include "runtime/residual/defect.hpp"
#include "runtime/support/spool.hpp"

namespace gabp::runtime {

/// One run of the nodes. They always start from zero and solve for the correction that removes the current
/// defect; a starting guess, refinement, a change of method and recovery from a lost worker are all this.
class Correction final : private RunObserver {
 public:
  struct Inputs {
    const System& system;
    Goal goal;
    /// Empty to get the correction itself.
    std::span<const double> x;
    Watch& watch;
    /// Its iterations are counted on as they happen. With none, the user hears nothing of the run.
    Report* report;
    /// Where x has each of the system's unknowns; empty if in the same order.
    std::span<const Index> places{};
  };

  Correction(const Inputs& inputs, Job& job, const v1::Recipe& recipe);

  /// Takes the vector that holds the goal's values, for the answer to overwrite.
  void reuse(Vector room) { incoming_ = std::move(room); }
  /// `budget` is that of `v1::Solve`.
  v1::Done run(std::int64_t max_iterations, double budget, bool checkpoints);
  v1::Done run_one_pass();

  /// The corrected x, after `run` has returned.
  Vector take_answer() { return corrected(std::move(incoming_)); }
  /// The corrected x at the last checkpoint, if `run` threw after one; otherwise empty.
  Vector take_checkpoint();
  /// The same for the estimate that the nodes handed over. Take it before the checkpoint.
  Vector take_handed_over() { return handed_over_ ? take_answer() : Vector{}; }
  /// The largest change of x in the run's last iteration; 0 if the method does not tell.
  [[nodiscard]] double last_step() const { return last_step_; }
  /// As of the last progress, for a run that threw.
  [[nodiscard]] const v1::Progress& progress() const { return progress_; }

 private:
  /// How the defect becomes the nodes' right-hand side.
  enum class Form { plain, gradient, least_norm, augmented };

  void on_progress(const v1::Progress& progress) override;
  void on_trace(Index first_row, const v1::Trace& trace) override;
  void on_messages(const v1::Trace& sent) override;
  void on_estimate(Index first_row, std::span<const double> values) override;
  void on_checkpoint() override;
  void on_handed_over() override { handed_over_ = true; }

  v1::Done run(v1::Solve& solve, bool checkpoints);
  [[nodiscard]] double right_side(Index user_row) const;
  void set_targets(v1::Solve& solve);
  [[nodiscard]] Index place_of(Index user_row) const {
    return in_.places.empty() ? user_row : in_.places[user_row];
  }
  [[nodiscard]] double step(Index user_row, double value) const;
  [[nodiscard]] double moved(Index user_row, double value) const;
  [[nodiscard]] Vector corrected(Vector steps) const;
  void release_sweeps(std::int64_t up_to);

  Inputs in_;
  Job* job_;
  const v1::Recipe* recipe_;
  Form form_ = Form::plain;
  Index unknowns_;
  double unit_;
  /// Brings the right-hand side near 1, whatever the size of b.
  double scale_ = 1;
  double inverse_scale_ = 1;
  /// Turns the nodes' residual into a relative one.
  double relative_ = 1;
  std::int64_t earlier_iterations_;
  v1::Progress progress_;
  double last_step_ = 0;
  bool handed_over_ = false;
  Vector incoming_;
  Vector checkpoint_;
  /// In its place, where the system is streamed.
  std::optional<Spool> spooled_;
  /// Sweeps that are traced but not yet passed on, with the number of rows heard from.
  std::map<std::int64_t, std::pair<Sweep, Index>> sweeps_;
};

}  // namespace gabp::runtime
