#pragma once

#include "runtime/files/readers.hpp"

namespace gabp::runtime {

/// The comments before a variable in Octave's text format, such as "# type: sparse matrix".
class OctaveHeader {
 public:
  void note(std::string_view comment);

  /// Whether they are Octave's, rather than someone's remarks.
  [[nodiscard]] bool present() const;
  /// Reads the variable, which must be the file's only one.
  [[nodiscard]] Contents read(LineReader& text, const Expectation& expected) const;

 private:
  [[nodiscard]] bool is_range() const;
  [[nodiscard]] bool is_matrix() const;

  std::string type_;
  std::array<Index, 2> shape_{};
  Index entries_ = 0;
  bool named_ = false;
  /// Whether a key has come that only arrays of other kinds have, or structures.
  bool has_other_layout_ = false;
};

}  // namespace gabp::runtime
