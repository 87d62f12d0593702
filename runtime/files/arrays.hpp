#pragma once

#include "runtime/files/contents.hpp"

// What NumPy's and MATLAB's files share: arrays of raw numbers, and variables with names.

namespace gabp::runtime {

/// A view of real numbers of any width.
struct RawNumbers {
  enum class Kind { floating, integer, natural };

  const char* data = nullptr;
  std::size_t count = 0;
  Kind kind = Kind::floating;
  /// In bytes: 1, 2, 4 or 8, and from one number to the next.
  std::size_t width = 8;
  std::size_t stride = width;
  bool swapped = false;

  double operator[](std::size_t k) const;
  /// Throws unless it is a whole number below `limit`.
  [[nodiscard]] std::int64_t index(const FilePlace& file, std::size_t k, std::int64_t limit) const;
};

struct RawValues {
  RawNumbers real;
  std::optional<RawNumbers> imaginary{};

  std::complex<double> operator[](std::size_t k) const { return {real[k], imaginary ? (*imaginary)[k] : 0}; }
};

/// The shape must have been checked.
Contents dense_contents(const FilePlace& file, const RawValues& values, Index rows, Index columns,
                        bool by_columns);

struct CompressedLayout {
  bool by_columns = false;
  /// Each entry is a dense block of this shape, stored by rows.
  Index block_rows = 1;
  Index block_columns = 1;
};

Contents compressed_contents(const FilePlace& file, const RawNumbers& offsets, const RawNumbers& indices,
                             const RawValues& values, Index rows, Index columns, CompressedLayout layout);

struct Variable {
  std::string name;
  std::int64_t rows = 0;
  std::int64_t columns = 0;
};

/// The place of the one that is `named`, or else of the only one that suits, or else of one called A or b.
std::size_t choose_variable(const FilePlace& file, std::span<const Variable> variables,
                            const Expectation& expected, const std::string& named);

}  // namespace gabp::runtime
