#pragma once

#include "runtime/model/model.hpp"

namespace gabp::runtime {

/// Thrown where a factor cannot serve for the transpose, as it is singular or nearly so.
struct NoTransposedPass {};

/// The inverse of a plain system's transpose, on the set-up of the system itself.
class TransposedInverse final : public Inverse {
 public:
  /// The model holds the transpose.
  TransposedInverse(Inverse& inverse, const Model& model) : inverse_{&inverse}, model_{&model} {}

  void load(const System& system) override { inverse_->load(system); }
  void outdate() override { inverse_->outdate(); }
  [[nodiscard]] bool loaded() const override { return inverse_->loaded(); }
  [[nodiscard]] bool takes_edits() const override { return inverse_->takes_edits(); }
  void edit(std::span<const Place> places) override { inverse_->edit(places); }

  Solution apply(std::span<const double> b, const Effort& effort = {}) override;
  Solution improve(Iterate iterate, Report& report) override;

  std::optional<FactorFacts> factor_facts() override;
  void check_rank() override { inverse_->check_rank(); }
  [[nodiscard]] std::int64_t usual_iterations() const override { return inverse_->usual_iterations(); }
  void describe(Report& report) override { inverse_->describe(report); }
  void collect_traffic(Report& report) override { inverse_->collect_traffic(report); }

 private:
  Inverse* inverse_;
  const Model* model_;
};

}  // namespace gabp::runtime
