#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

namespace gabp {

/// A row or column number. The library counts from 0.
using Index = std::int32_t;

struct Triplet {
  Index row;
  Index column;
  double value;
};

namespace detail {
struct MatrixStorage;
}

/// An immutable sparse matrix in compressed rows: sorted, finite, with no duplicates and no stored zeros.
/// It remembers where it was given a zero, as `Solver::covariances` counts those places too.
/// Copies share their storage. Every factory adds up duplicates and throws `InputError` on a bad entry.
class Matrix {
 public:
  static Matrix from_triplets(Index rows, Index columns, const std::vector<Triplet>& entries);
  static Matrix from_csr(Index rows, Index columns, std::span<const std::int64_t> offsets,
                         std::span<const Index> indices, std::span<const double> values);
  static Matrix from_csr(Index rows, Index columns, std::span<const std::int32_t> offsets,
                         std::span<const Index> indices, std::span<const double> values);

  /// For the library's own use.
  explicit Matrix(std::shared_ptr<const detail::MatrixStorage> storage);
  [[nodiscard]] const detail::MatrixStorage& storage() const { return *storage_; }

  [[nodiscard]] Index rows() const;
  [[nodiscard]] Index columns() const;
  [[nodiscard]] std::int64_t nonzeros() const;

  /// Row i holds the entries from `offsets()[i]` up to `offsets()[i + 1]`.
  [[nodiscard]] std::span<const std::int64_t> offsets() const;
  [[nodiscard]] std::span<const Index> indices() const;
  [[nodiscard]] std::span<const double> values() const;

  /// The entry, or 0 where none is stored.
  [[nodiscard]] double at(Index row, Index column) const;
  [[nodiscard]] std::vector<double> multiply(std::span<const double> x) const;
  [[nodiscard]] Matrix transposed() const;

 private:
  std::shared_ptr<const detail::MatrixStorage> storage_;
};

/// A matrix that need not fit in memory.
struct Source {
  Index rows = 0;
  Index columns = 0;
  /// Gives the rows from `first` up to `end`, as a matrix of that many rows and all the columns. It is called
  /// on the solving thread, and may be asked for the same rows again while the solver lasts.
  std::function<Matrix(Index first, Index end)> read{};
};

}  // namespace gabp
