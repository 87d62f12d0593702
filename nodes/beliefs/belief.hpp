#pragma once

#include <cmath>

namespace gabp::nodes {

/// A Gaussian in information form: its mean is potential / precision.
struct Belief {
  double precision = 0;
  double potential = 0;

  /// Both are 0 for a belief that has none.
  [[nodiscard]] double mean() const { return precision == 0 ? 0 : potential / precision; }
  [[nodiscard]] double variance() const { return precision == 0 ? 0 : 1 / precision; }
  /// What a message adds to the right-hand side of its receiver's equation, given the receiver's x.
  [[nodiscard]] double term_at(double x) const { return potential - precision * x; }
  bool operator==(const Belief&) const = default;
};

inline Belief operator+(Belief a, Belief b) {
  return {a.precision + b.precision, a.potential + b.potential};
}

inline Belief operator-(Belief a, Belief b) {
  return {a.precision - b.precision, a.potential - b.potential};
}

/// The factor by which a change of i's potential shows in its message to j.
inline double gain_of(Belief cavity, double a_ji) {
  return -a_ji / cavity.precision;
}

/// The message rule: what i tells j, given all that i knows from everyone but j.
inline Belief message_from(Belief cavity, double a_ij, double a_ji) {
  if (a_ji == 0) return {};
  const double gain = gain_of(cavity, a_ji);
  return {gain * a_ij, gain * cavity.potential};
}

/// Keeps a share of the old message.
inline Belief damped(Belief fresh, Belief old, double kept) {
  if (kept == 0) return fresh;
  return {(1 - kept) * fresh.precision + kept * old.precision,
          (1 - kept) * fresh.potential + kept * old.potential};
}

/// The residual that one row may be left with by messages that are not sent: in the user's units, and with
/// every row scaled to one size.
struct Thresholds {
  double plain = 0;
  double row_scaled = 0;

  /// For one message of a variable with so many edges. The row's residual weight is 0 if rows have none.
  [[nodiscard]] Thresholds for_message(std::size_t edges, double weight) const {
    return {plain / static_cast<double>(edges), weight == 0 ? HUGE_VAL : row_scaled / std::abs(weight)};
  }

  /// Whether a message is worth sending that would change the receiver's equation by `change`. The sender
  /// knows only its own row's size, and `gain` is the factor by which a change here shows there.
  [[nodiscard]] bool exceeded_by(double change, double gain) const {
    return std::abs(change) > plain || std::abs(change) > std::abs(gain) * row_scaled;
  }
};

/// The messages on one edge, as variable i holds them.
struct EdgeBeliefs {
  Belief in;
  Belief out;
};

/// One update of variable i, whose marginal is `total`. It sets `zero_pivot` if it divides by zero.
class VariableUpdate {
 public:
  VariableUpdate(Belief total, std::size_t edges, double damping, bool& zero_pivot)
      : total_{total}, damping_{damping}, zero_pivot_{&zero_pivot} {
    if (edges == 0 && total.precision == 0 && total.potential != 0) zero_pivot = true;
  }

  /// Renews an edge's outgoing message.
  void renew(EdgeBeliefs& edge, double a_ij, double a_ji) const {
    edge.out = damped(message_from(cavity(edge, a_ji), a_ij, a_ji), edge.out, damping_);
  }

  /// The same if it has moved by more than the thresholds; says whether it has. What counts is its term in
  /// the receiver's equation. That needs x_j, and the incoming term is about -A_ij x_j.
  [[gnu::always_inline]] bool renew_if_moved(EdgeBeliefs& edge, double a_ij, double a_ji,
                                             Thresholds thresholds) const {
    if (a_ji == 0) return false;
    const Belief known = cavity(edge, a_ji);
    const Belief fresh = message_from(known, a_ij, a_ji);
    const Belief change = fresh - edge.out;
    const double gain = gain_of(known, a_ji);
    // The potential alone nearly always decides, and takes no further division.
    if (!thresholds.exceeded_by(change.potential, gain) &&
        (change.precision == 0 ||
         !thresholds.exceeded_by(change.term_at(-edge.in.term_at(total_.mean()) / a_ij), gain)))
      return false;
    edge.out = damped(fresh, edge.out, damping_);
    return true;
  }

 private:
  [[nodiscard]] Belief cavity(const EdgeBeliefs& edge, double a_ji) const {
    const Belief known = total_ - edge.in;
    if (known.precision == 0 && a_ji != 0) *zero_pivot_ = true;
    return known;
  }

  Belief total_;
  double damping_;
  bool* zero_pivot_;
};

}  // namespace gabp::nodes
