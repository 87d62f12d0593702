#pragma once

#include <cmath>

namespace gabp::nodes {

/// A Gaussian in information form: its mean is potential / precision.
struct Belief {
  double precision = 0;
  double potential = 0;

  /// 0 for a belief that has none.
  [[nodiscard]] double mean() const { return precision == 0 ? 0 : potential / precision; }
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

/// The message rule: what i tells j, given all that i knows from everyone but j.
inline Belief message_from(Belief cavity, double a_ij, double a_ji) {
  if (a_ji == 0) return {};
  const double gain = -a_ji / cavity.precision;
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

/// The messages on one edge, as variable i holds them. `total` is its marginal.
struct EdgeBeliefs {
  Belief in;
  Belief out;

  [[nodiscard]] bool divides_by_zero(Belief total, double a_ji) const {
    return total.precision == in.precision && a_ji != 0;
  }

  /// Renews the outgoing message if it has moved by more than the thresholds, and says whether it has. What
  /// counts is its term in the receiver's equation. That needs x_j, and the incoming term is about -A_ij x_j.
  bool renew(Belief total, double a_ij, double a_ji, Thresholds thresholds, double damping) {
    if (a_ji == 0) return false;
    const Belief cavity = total - in;
    const double gain = -a_ji / cavity.precision;
    const Belief fresh{gain * a_ij, gain * cavity.potential};
    const Belief change = fresh - out;
    // The potential alone nearly always decides, and takes no division.
    if (!thresholds.exceeded_by(change.potential, gain) &&
        (change.precision == 0 ||
         !thresholds.exceeded_by(change.term_at(-in.term_at(total.mean()) / a_ij), gain)))
      return false;
    out = damped(fresh, out, damping);
    return true;
  }
};

}  // namespace gabp::nodes
