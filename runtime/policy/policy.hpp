#pragma once

#include "runtime/policy/routes.hpp"

namespace gabp::runtime {

/// The one decision: which attempt to make. Nothing downstream chooses. It takes the route that is expected
/// to cost least, lets it spend about what the next cheapest would, and chooses again whenever a run or an
/// ordering corrects a cost.
class Policy {
 public:
  /// The system must outlive it.
  Policy(const System& system, const Options& options, Resources resources);

  /// For new values on the same pattern: takes over what runs and orderings have shown about each route that
  /// the earlier policy had too. That one's system need no longer exist.
  void inherit(const Policy& earlier);

  /// Scaling and placement take passes over A, so they are chosen when an attempt is first asked for.
  const Attempt& attempt();
  [[nodiscard]] bool eliminates() const { return candidates_[current_].direct(); }
  /// Changes whenever the attempt in hand does.
  [[nodiscard]] int turn() const { return turn_; }
  /// Follows the attempt's description with why it was chosen.
  void add_reason(std::string& description) const;

  /// The iterations that a run may still need and yet be the cheapest; 0 for any number.
  [[nodiscard]] double iteration_budget() const;
  /// The same for elimination's operations; infinite for any number.
  [[nodiscard]] double operation_budget() const;

  /// A run has passed its budget, or an ordering has.
  void note_remaining_iterations(double iterations);
  void note_operations(double operations);
  /// The attempt has broken down. False if there is no other; the next solve then starts afresh.
  bool drop_attempt();
  /// One of the paper's methods has stalled. True if it is sure to converge on this matrix and may only have
  /// lacked patience; it then has more.
  bool extend_patience();
  /// Whether that has found it sure to converge.
  [[nodiscard]] bool guaranteed() const { return guaranteed_window_ > 0; }
  /// For good. If nothing else is left, the last of the other attempts gets one more run.
  void refuse_elimination();
  /// At any cost, after what `why` says. False if it has been refused.
  bool turn_to_elimination(const char* why);
  /// Elimination is unsure of the rank, so iterations get a generous try. False if none is left.
  bool turn_from_elimination();
  /// A solve has ended well after so many iterations, or is about to begin.
  void note_solved(std::int64_t iterations);
  void begin_solve();
  /// The model has been set up anew so many times because it grew or shrank, which a factor would have
  /// followed.
  void note_resizings(int count);
  /// The operations of a factor that cost as much as so many solves by the attempt in hand, of which one has
  /// taken so many `iterations`, or 0 if none has been made. It is 0 if no factor is likely to be so cheap.
  [[nodiscard]] double operations_worth(double solves, std::int64_t iterations) const;

 private:
  struct Candidate {
    Route route;
    Cost first_cost = route.cost;
    /// Whether a run or an ordering has corrected the guess at its cost.
    bool corrected = false;
    std::size_t next = 0;
    std::size_t completed = 0;
    /// Whether an ordering has told elimination's cost.
    bool priced = false;

    [[nodiscard]] bool open() const { return next < route.attempts.size(); }
    /// Whether the next attempt is this one with further near-null vectors.
    [[nodiscard]] bool improvable() const {
      return next + 1 < route.attempts.size() &&
             route.attempts[next + 1].found_modes > route.attempts[next].found_modes;
    }
    [[nodiscard]] double total() const { return route.cost.total(); }
    [[nodiscard]] bool direct() const { return route.attempts.front().method == Method::direct; }
  };

  /// What the cheapest route but the one in hand would cost.
  [[nodiscard]] double rival_cost() const;
  void choose();
  void take(std::size_t candidate);

  const System* system_;
  Resources resources_;
  CostModel costs_;
  std::vector<Candidate> candidates_;
  std::size_t current_ = 0;
  int turn_ = 0;
  std::size_t last_dropped_ = 0;
  /// None until a run has stalled.
  std::optional<double> guaranteed_window_;
  bool elimination_refused_ = false;
  /// What became of the latest attempt that was given up.
  std::string setback_;
  /// What iterations have cost in the last solve, and in all since the first.
  double last_solve_ = 0;
  double further_solves_ = 0;
  /// What elimination may cost beyond its rivals: all, or what further solves are likely to repay.
  double elimination_credit_ = 0;
};

}  // namespace gabp::runtime
