#pragma once

#include "runtime/inverse/inverse.hpp"
#include "runtime/iterative/launch.hpp"

namespace gabp::runtime {

/// The inverse that runs a recipe's iterations on actors that hold rows. It keeps those actors through new
/// values, and counts what an old set-up costs, so as to make a new one in time.
class Iterations final : public Inverse {
 public:
  explicit Iterations(Deployment& deployment) : deployment_{&deployment} {}

  /// What is to run from now on. `found_modes` of its near-null vectors are found by the same recipe without
  /// them. A run gives up once it would need more iterations than the `budget`, unless that is 0.
  void choose(const v1::Recipe& recipe, int found_modes, double budget);
  /// Ends the actors. Do so after any exception.
  void clear();

  void load(const System& system) override;
  void outdate() override;
  /// Whether the actors are also set up for the recipe that was chosen last.
  [[nodiscard]] bool loaded() const override { return fits_recipe_ && job() != nullptr; }
  [[nodiscard]] bool takes_edits() const override;
  void edit(std::span<const Place> places) override;

  /// Under the paper's methods a pass is one iteration, which is not linear if it runs free or is loaded.
  Solution apply(std::span<const double> b, const Effort& effort = {}) override;
  Solution improve(Iterate iterate, Report& report) override;

  [[nodiscard]] std::int64_t usual_iterations() const override { return fresh_iterations_; }
  /// Whether the set-up was made for other values than A now has, so that a new one might do better.
  [[nodiscard]] bool stale() const {
    return job() != nullptr && (system_->changed() || inherited_aggregates_);
  }
  /// The iterations that a run would still have needed, if one has passed its budget since the last call.
  std::optional<double> take_overrun() { return std::exchange(overrun_, std::nullopt); }
  /// Those of all runs since the last call.
  std::int64_t take_iterations() { return std::exchange(uncounted_iterations_, 0); }

  void describe(Report& report) override;
  void collect_traffic(Report& report) override;
  [[nodiscard]] bool has_actors() const { return job_ != nullptr; }
  /// Null unless the actors have the system's values.
  [[nodiscard]] Job* job() const { return system_ == nullptr ? nullptr : job_.get(); }

 private:
  /// The storage formats multiply only by rows, so a nonsymmetric matrix's transpose has actors of its own.
  struct Transposed {
    std::optional<System> system;
    std::unique_ptr<Job> job;
    v1::Recipe recipe;
    bool current = false;
  };
  /// What a run works with, as `Correction` names it.
  struct Operands {
    const System& system;
    Job& job;
    const v1::Recipe& recipe;
    std::span<const Index> places{};
  };

  /// Says whether the job could take the values.
  bool reload(Job& job, const System& system);
  void launch_anew(const System& system, std::unique_ptr<Job> earlier);
  /// Whether a stale set-up has cost as many further iterations as a solve takes, or was never measured.
  [[nodiscard]] bool worn() const { return fresh_iterations_ == 0 || excess_iterations_ > fresh_iterations_; }
  void note_run(const v1::Done& done);
  Operands operands(bool transposed);
  void load_transposed();

  Deployment* deployment_;
  v1::Recipe recipe_;
  int wanted_modes_ = 0;
  double budget_ = 0;
  /// Null unless the job has its values.
  const System* system_ = nullptr;
  std::unique_ptr<Job> job_;
  bool fits_recipe_ = false;
  /// The order of the equations that the job was placed for.
  nodes::Buffer<Index> equations_;
  /// Whether the job's aggregates were made for earlier values.
  bool inherited_aggregates_ = false;
  /// These near-null vectors outlast changes to A, as they need only be roughly right.
  std::vector<Vector> found_modes_;
  /// The iterations that a solve took while the set-up was fresh, and those spent beyond that since.
  std::int64_t fresh_iterations_ = 0;
  std::int64_t excess_iterations_ = 0;
  std::int64_t uncounted_iterations_ = 0;
  std::optional<double> overrun_;
  /// The recipe that the nodes returned from the user's last run.
  v1::Recipe ran_;
  Transposed transposed_;
};

}  // namespace gabp::runtime
