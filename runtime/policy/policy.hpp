#pragma once

#include "runtime/policy/routes.hpp"

namespace gabp::runtime {

/// The one decision: which attempt to make. Nothing downstream chooses.
///
/// In a first solve it takes the route that is expected to cost least, lets it spend about what the next
/// cheapest would, and chooses again whenever a run or an ordering corrects a cost. Between solves it moves
/// to another route once that would have saved as much as its set-up costs.
class Policy {
 public:
  /// Only `attempt`, `extend_patience`, `note_resizings` and `worth_of` still need the system, and `attempt`
  /// does not under elimination.
  Policy(const System& system, const Options& options, Resources resources);

  /// For new values on the same pattern: takes over what runs and orderings have shown about each route that
  /// the earlier policy had too.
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
  /// The same for elimination's factor, until an ordering has told its cost.
  [[nodiscard]] bool needs_price() const { return !candidates_[current_].priced; }
  [[nodiscard]] Worth factor_budget() const;

  /// Counts the attempt's iterations, whatever they were for.
  void note_iterations(std::int64_t iterations);
  /// A run has passed its budget.
  void note_remaining_iterations(double iterations);
  /// An ordering has counted the factor, and found it within the budget or too dear.
  void note_factor(Fill fill);
  void note_dear_factor(Fill fill);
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

  /// The next solve has new values.
  void note_new_values() { new_values_ = true; }
  /// A solve is about to begin, or has ended well by an attempt that usually takes so many iterations.
  void begin_solve();
  void note_solved(std::int64_t iterations);
  /// The model has been set up anew so many times because it grew or shrank, which a factor would have
  /// followed.
  void note_resizings(int count);
  /// What a factor may cost in place of so many solves by the attempt in hand, of which one has taken so many
  /// `iterations`, or 0 if none has been made. Its limit is 0 if no factor is likely to be so cheap.
  [[nodiscard]] Worth worth_of(double solves, std::int64_t iterations) const;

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
    /// Whether it has given an answer, and not failed since.
    bool proven = false;
    /// What others have served since this would have begun to be cheaper.
    Use missed{};

    [[nodiscard]] bool open() const { return next < route.attempts.size(); }
    /// Whether the next attempt is this one with further near-null vectors.
    [[nodiscard]] bool improvable() const {
      return next + 1 < route.attempts.size() &&
             route.attempts[next + 1].found_modes > route.attempts[next].found_modes;
    }
    [[nodiscard]] double total() const { return route.cost.total(); }
    [[nodiscard]] bool direct() const { return route.attempts.front().method == Method::direct; }
  };

  [[nodiscard]] double price_of(const Candidate& candidate) const;
  /// The least price of the routes beside the one in hand, with that of iterations times their `risk`.
  [[nodiscard]] double rival_price(double risk) const;
  /// Ends the attempt in hand, whose work has then been wasted.
  void give_up(std::string setback);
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
  /// Of the solve in hand: whether it has new values, what the attempt's iterations have cost, and what
  /// earlier attempts have.
  bool new_values_ = true;
  double spent_ = 0;
  double wasted_ = 0;
  /// The use that the route in hand was taken for, if that is more than one solve.
  std::optional<Use> expected_;
  /// The route that gave way to it, and is still set up while an ordering shows whether that was right.
  std::optional<std::size_t> paused_;
};

}  // namespace gabp::runtime
