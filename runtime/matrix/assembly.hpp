#pragma once

#include <cstdint>
#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <optional>
#include <span>
#include <vector>

#include "nodes/support/buffer.hpp"
#include "runtime/matrix/storage.hpp"

namespace gabp::runtime {

/// What an entry off the diagonal says about its mirror image.
enum class Symmetry { general, symmetric, skew };

struct OverflowingSum : InputError {
  OverflowingSum(Index its_row, Index its_column);

  Index row;
  Index column;
};

/// Sorts each row, adds up duplicates and lists zeros apart. May throw `OverflowingSum`.
Matrix canonical_matrix(detail::MatrixStorage storage);

/// Whether both have their entries in the same places.
bool same_pattern(const Matrix& a, const Matrix& b);
/// And the same values there.
bool same_matrix(const Matrix& a, const Matrix& b);

/// A with a stored zero wherever only `pattern` has an entry. None if A has one where that has not.
std::optional<Matrix> on_pattern(const Matrix& a, const Matrix& pattern);

/// Builds a matrix from entries that the caller has validated.
Matrix assemble(Index rows, Index columns, std::span<const Triplet> entries);

/// Collects validated entries in any order. They wait in blocks, so memory follows what really arrives, and
/// each block is freed as the matrix fills.
class MatrixBuilder {
 public:
  void add(Index row, Index column, double value) {
    if (next_ == end_) grow();
    *next_++ = {row, column, value};
  }

  [[nodiscard]] Matrix finish(Index rows, Index columns, Symmetry symmetry = Symmetry::general) &&;

 private:
  void grow();

  std::vector<nodes::Buffer<Triplet>> blocks_;
  Triplet* next_ = nullptr;
  Triplet* end_ = nullptr;
};

}  // namespace gabp::runtime
