#pragma once

#include <map>

#include "runtime/model/answer.hpp"

namespace gabp::runtime {

/// Variables that the user has marginalised, and that the model still holds. The others' means and
/// covariances are the same either way, so a factor need not be touched until there are many to take out at
/// once. Meanwhile this keeps what they will add to their neighbours, and relates the user's numbers to the
/// model's.
class Marginalized {
 public:
  explicit Marginalized(const Answer& answer) : answer_{&answer} {}

  [[nodiscard]] Index count() const { return static_cast<Index>(hidden_.size()); }
  /// The model's number of a variable.
  [[nodiscard]] Index row_of(Index user_row) const;
  [[nodiscard]] std::vector<Index> rows_of(std::span<const Index> user_rows) const;
  /// By the model's numbers.
  [[nodiscard]] double added_to_a(Index row, Index column) const;
  [[nodiscard]] double added_to_b(Index row) const;

  /// Takes the model's numbers, which ascend. Throws `InputError`, and changes nothing, if it cannot be done.
  void add(std::span<const Index> rows);

  /// The others' means, until the next call.
  std::span<const double> solution();
  /// Whether x has its largest values here, so that its error says too little about the others.
  bool outweighs_the_rest();

  struct Folded {
    Matrix a;
    Vector b;
    Vector x;
  };
  /// The user's system.
  [[nodiscard]] Folded folded() const;

 private:
  [[nodiscard]] const System& system() const { return answer_->model().system; }
  [[nodiscard]] bool contains(Index row) const { return std::ranges::binary_search(hidden_, row); }
  /// Appends the values of the others.
  void copy_rest(std::span<const double> all, Vector& rest) const;

  const Answer* answer_;
  /// Ascending.
  std::vector<Index> hidden_;
  std::optional<MatrixSource> added_;
  std::map<Index, double> added_to_b_;
  Vector solution_;
  /// The model's number of a variable whose mean was large.
  Index witness_ = 0;
};

}  // namespace gabp::runtime
