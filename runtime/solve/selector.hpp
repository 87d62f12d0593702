#pragma once

#include "runtime/direct/elimination.hpp"
#include "runtime/iterative/iterations.hpp"
#include "runtime/model/model.hpp"
#include "runtime/policy/policy.hpp"

namespace gabp::runtime {

/// Gives the inverse that the policy asks for, with the model's values in it.
class Selector {
 public:
  /// Sets up the first attempt. If that is cut short, the first solve reports why or finishes it.
  explicit Selector(Model& model);

  [[nodiscard]] Model& model() const { return *model_; }
  /// The first call for a matrix may contact the workers, and so belongs inside `guard`.
  Policy& policy();
  const Attempt& attempt();
  /// Whether a policy has been made, and its attempt in hand is elimination.
  [[nodiscard]] bool eliminates() const { return policy_ && policy_->eliminates(); }
  /// Whether elimination also has the model's values.
  [[nodiscard]] bool factored() const { return eliminates() && elimination_.loaded(); }
  /// Why there is no factor, if one was tried.
  [[nodiscard]] const std::string& factor_refusal() const { return factor_refusal_; }

  /// Does work that may use the actors. A lost worker, a call to stop, or a cost that makes the policy choose
  /// again cuts it short, and is no error.
  void guard(const std::function<void()>& work);
  /// Sets up the attempt in hand or, if that is an elimination which proves too large or too dear, the next.
  /// New actors lack the changes that earlier ones were told, so ask `folding_pays` afterwards.
  void prepare();
  /// The kind of inverse that the attempt in hand needs, if that has the model's values; otherwise null.
  Inverse* in_hand();
  /// Tells the inverse in hand the model's edits.
  void send_edits();
  /// Before any work: drops the set-up if a lost worker has returned.
  void take_back_workers();
  /// Before a new b, for which the policy may find that another method now pays.
  void begin_solve();

  /// For what only one kind can do.
  Iterations& iterations() { return iterations_; }
  Elimination& elimination() { return elimination_; }
  /// A factor that is fit to be inverted, whatever the attempt in hand. The model may have changes only if it
  /// is `factored` and folding them does not pay, and none for a `symmetric` one.
  Elimination& invertible_factor(bool symmetric = false);
  /// Whether there is a factor, or one can be made that costs less than so many solves. It is then made.
  bool factor_pays(double solves);

  /// Keeps the actors, and all that the pattern has decided.
  void set_matrix(const Matrix& a);
  /// For a matrix with fewer variables, which keeps nothing but the choice of elimination.
  void shrink_to(const Matrix& a);
  /// Whether the changes had better become part of the matrix than be edited into the set-up.
  [[nodiscard]] bool folding_pays();
  /// Makes the changes part of the matrix. The policy and any iterations then start anew.
  void fold_changes();
  /// The time spent on set-up since this was last reported.
  double unreported_seconds = 0;

 private:
  void take_matrix(const Matrix& a, bool may_inherit);
  /// Has the factor counted, if the policy has only guessed its cost. May throw `FactorTooDear`.
  void order();
  /// Says whether there was anything to do.
  bool set_up_attempt();
  /// Loads the model unless the factor has it, and runs the step. If either throws, the factor is dropped.
  void with_elimination(const std::function<void()>& step);
  /// Throws the refusal on if the user asked for elimination.
  void give_up_elimination(const FactorTooLarge& refusal);

  Model* model_;
  std::optional<Policy> policy_;
  /// Whether the policy was made for earlier values, and whether the next one may take over what it learned.
  bool outdated_policy_ = false;
  bool inherits_policy_ = false;
  std::optional<Attempt> attempt_after_edits_;
  Iterations iterations_{model_->deployment};
  Elimination elimination_{model_->deployment};
  std::string factor_refusal_;
  /// What a factor of this pattern must be worth for another ordering to be tried.
  double least_worth_ = 0;
  /// How often the model has been set up anew with other variables.
  int resizings_ = 0;
};

}  // namespace gabp::runtime
