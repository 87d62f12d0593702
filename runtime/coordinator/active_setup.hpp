#pragma once

#include "runtime/accuracy/conditioning.hpp"
#include "runtime/coordinator/deployment.hpp"
#include "runtime/direct/elimination.hpp"
#include "runtime/matrix/entry_source.hpp"

namespace gabp::runtime {

/// The system, the attempts planned for it, and whatever is set up for the one in hand. It keeps that in step
/// with changed entries: by telling the actors, or by setting up anew when that is cheaper.
class ActiveSetup {
 public:
  ActiveSetup(const Matrix& a, Options given);
  ActiveSetup(const std::shared_ptr<detail::EntrySource>& a, Options given);

  /// The attempt in hand; the one that worked is tried first the next time.
  const Attempt& attempt() { return policy().attempt(); }
  Policy& policy();
  [[nodiscard]] bool planned() const { return policy_.has_value(); }
  /// Sets up the attempt in hand or, if that is an elimination which proves too large or too dear, the next.
  void prepare();
  /// Before a solve: drops the set-up if a lost worker has returned.
  void take_back_workers();
  /// Any exception leaves the job useless, so it is dropped. A lost worker or a call to stop is no error.
  void with_job(const std::function<void()>& work);
  void collect_traffic(Report& report);
  /// The exact solver, whatever the attempt in hand, with its factor up to date.
  Elimination& factorize(double operation_budget = HUGE_VAL);
  /// Throws the refusal on if the user asked for elimination.
  void give_up_elimination(const FactorTooLarge& refusal);
  /// Whether the attempt in hand is elimination, and its factor follows the system.
  [[nodiscard]] bool eliminating() {
    return factor_follows_ && planned() && attempt().method == Method::direct;
  }

  void set_entry(Index row, Index column, double value);
  /// Drops all set-up but what the pattern alone has decided.
  void set_matrix(const Matrix& a);
  void send_changes();
  /// Whether a row has changed too much in size for its residual weight and its scaling.
  [[nodiscard]] bool outgrown() const;
  /// Makes the changes part of the matrix, which drops all set-up.
  void fold_changes();
  [[nodiscard]] bool folding_pays();
  /// What a run may spend before the changes had better be folded in, and what one did spend.
  [[nodiscard]] std::int64_t iteration_allowance(std::int64_t left) const;
  /// The policy's, unless the allowance above applies.
  [[nodiscard]] double iteration_budget();
  void note_iterations(std::int64_t spent);
  [[nodiscard]] std::int64_t usual_iterations() const { return fresh_iterations_; }

  const Options options;
  Watch watch{options};
  Deployment deployment{options, watch};
  System system;
  Conditioning conditioning;
  std::unique_ptr<Job> job;
  std::optional<Elimination> factor;
  /// Why there is no factor, if it was tried.
  std::string factor_refusal;
  double unreported_seconds = 0;
  /// Whether the user has ever changed an entry of A or b, and so is likely to again.
  bool live = false;

 private:
  System system_of(const Matrix& a);
  System system_of(const std::shared_ptr<detail::EntrySource>& a);
  /// Says whether the attempt in hand is still elimination.
  bool prepare_elimination();
  void launch();
  void start_over(const Matrix& a);

  std::optional<Policy> policy_;
  std::optional<KnownDivision> known_division_;
  /// They outlast changes to A, as they need only be roughly right.
  std::vector<Vector> found_modes_;
  /// Whether the factor has all changes but the unsent ones.
  bool factor_follows_ = false;
  std::vector<std::pair<Index, Index>> unsent_changes_;
  /// The iterations that a solve took while the set-up was fresh, and those spent beyond that since.
  std::int64_t fresh_iterations_ = 0;
  std::int64_t excess_iterations_ = 0;
};

}  // namespace gabp::runtime
