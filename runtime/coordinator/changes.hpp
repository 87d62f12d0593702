#pragma once

#include "runtime/coordinator/live.hpp"
#include "runtime/coordinator/marginalized.hpp"

namespace gabp::runtime {

/// The user's changes to the remembered system, in the user's numbers. Each is checked whole before any of it
/// is made, and throws `InputError` if it does not fit.
class Changes {
 public:
  Changes(Selector& selector, Answer& answer) : selector_{selector}, answer_{answer} {}

  [[nodiscard]] Shape shape() const;
  [[nodiscard]] Index hidden() const { return marginalized_.count(); }
  /// The model's numbers of these variables.
  [[nodiscard]] std::vector<Index> rows_of(std::span<const Index> rows) const {
    return marginalized_.rows_of(rows);
  }
  std::span<const double> solution() { return marginalized_.solution(); }
  /// A, b and x as the user sees them. This needs no actor and no other thread.
  [[nodiscard]] Marginalized::Folded folded() const { return marginalized_.folded(); }

  void set_b(Index row, double value);
  void set_a(Index row, Index column, double value);
  void add_b(std::span<const Index> rows, std::span<const double> values);
  void add_a(std::span<const Index> rows, std::span<const Index> columns, std::span<const double> values);
  Index add_variables(Index count);
  void marginalize(std::span<const Index> rows);

  /// Takes the marginalised variables out of the model, which then has the user's numbers.
  void drop_hidden();
  void update(Report& report);
  /// For a new right-hand side.
  void forget_changed_rows() { live_.forget_changed_rows(); }

 private:
  /// Throws unless the options would suit a system of this size too.
  void check_resizing(const char* what, std::int64_t size) const;

  Selector& selector_;
  Answer& answer_;
  Model& model_ = answer_.model();
  LiveUpdates live_{selector_, answer_};
  Marginalized marginalized_{answer_};
};

}  // namespace gabp::runtime
