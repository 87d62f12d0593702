#pragma once

#include <functional>
#include <gabp/matrix.hpp>

namespace gabp::detail {

/// A matrix that is too large to keep, but can be read again. Its entries are valid, and come in any order.
class EntrySource {
 public:
  using Sink = std::function<void(std::span<const Triplet>)>;
  /// For each block of so many rows, whether it is wanted.
  using Blocks = std::vector<bool>;
  static constexpr Index block_rows = 1 << 13;

  EntrySource(Index its_rows, Index its_columns) : rows{its_rows}, columns{its_columns} {}
  virtual ~EntrySource() = default;

  [[nodiscard]] Blocks blocks(bool wanted) const { return Blocks((rows - 1) / block_rows + 1, wanted); }
  /// Gives the entries of the wanted blocks, and perhaps others. Throws `InputError` if they are not those of
  /// the first reading, which must be of all.
  void read(const Blocks& wanted, const Sink& sink);
  /// All of it in memory. Throws `InputError` as soon as that would not fit.
  Matrix gather();
  /// About so many will come; 0 if only reading tells.
  [[nodiscard]] virtual std::int64_t announced_entries() const { return 0; }
  /// After a first reading, with the number of entries once duplicates are added up. May throw `InputError`.
  virtual void confirm(std::int64_t /*nonzeros*/) {}

  const Index rows;
  const Index columns;
  /// What a solver took to read it, measure it and divide it, before its own clock started.
  double reading_seconds = 0;

 private:
  virtual void produce(const Blocks& wanted, const Sink& sink) = 0;

  std::vector<std::uint64_t> checksums_;
};

/// Throws `InputError` for one that has no rows, columns or function.
std::shared_ptr<EntrySource> entries_of(Source source);

}  // namespace gabp::detail
