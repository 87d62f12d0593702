#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace gabp::runtime {

/// What can be done about a factor that is singular or inaccurate, in the order tried.
enum class Rung : std::uint8_t {
  /// Scales that were found for earlier values are found anew. Only then does a small pivot mean anything.
  rescale,
  /// A nonsymmetric matrix gives way to the symmetric augmented one, whose null pivots give null vectors.
  augment,
  /// A matching's scales give way to Ruiz's equilibration, which cannot grow along a chain.
  equilibrate,
  /// A fit with many more rows than columns gives way to the R of its QR factorisation, and a wide matrix to
  /// that of its transpose. The next rung would put off a pivot for each row that is to spare.
  shorten,
  /// The identity block of the augmented matrix gets a small weight. It then no longer gives the first
  /// pivots, which amounts to forming the normal equations.
  reweight,
  /// Iterations take over, as they can find the least norm without telling null pivots from the others.
  second_opinion
};

enum class Symptom : std::uint8_t {
  small_pivot,
  null_pivot,
  /// No pivot is null, but a random right-hand side has no answer.
  hidden_null_vector,
  /// The normal equations have made a null vector that A lacks, or have too few digits left.
  squared_condition,
  /// A singular system's answer has no digit that can be trusted.
  doubtful_rank
};

/// Says which rung comes next for a symptom. Each is taken once for one set of values.
class Ladder {
 public:
  /// For a new factor, to which only these rungs apply.
  void reset(bool inherited_scales, bool symmetric, bool matched, bool augmented) {
    open_ = {inherited_scales, !symmetric, symmetric && matched, augmented, augmented, true};
  }

  /// The lowest open rung that helps, which is then no longer open.
  std::optional<Rung> take(Symptom symptom) {
    const auto [first, last] = rungs_for[static_cast<int>(symptom)];
    for (int rung = static_cast<int>(first); rung <= static_cast<int>(last); ++rung) {
      if (!open_[rung]) continue;
      // The last rung leaves the factor as it is, and so serves each right-hand side anew.
      open_[rung] = static_cast<Rung>(rung) == Rung::second_opinion;
      return static_cast<Rung>(rung);
    }
    return std::nullopt;
  }
  void reopen(Rung rung) { open_[static_cast<int>(rung)] = true; }
  [[nodiscard]] bool is_open(Rung rung) const { return open_[static_cast<int>(rung)]; }

 private:
  /// The first and the last for each symptom.
  static constexpr std::array<std::array<Rung, 2>, 5> rungs_for{
      {{Rung::rescale, Rung::rescale},
       {Rung::rescale, Rung::equilibrate},
       {Rung::rescale, Rung::reweight},
       {Rung::shorten, Rung::reweight},
       {Rung::second_opinion, Rung::second_opinion}}};

  std::array<bool, 6> open_{};
};

}  // namespace gabp::runtime
