#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "nodes/formats/bands.hpp"
#include "nodes/formats/operator.hpp"
#include "nodes/kernels/instruction_set.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// An actor's off-diagonal entries by tile: the rows of one band and the columns of another. Within a tile,
/// rows and columns count from the start of their bands, and the entries go by row.
class Tiles final : public StoredOperator {
 public:
  struct [[gnu::may_alias]] Entry {
    std::uint16_t row;
    std::uint16_t column;
    float value;
  };
  struct Tile {
    Offset first;
    Offset end;
  };

  /// The sums of magnitudes of a row's entries before it in the sweep, after it, and outside the sweep.
  using Weights = std::array<float, 3>;

  /// Takes the entries out of the rows, which must outlive it, and rearranges them where they lie. Fills in
  /// each row's `weights`.
  Tiles(Context& context, Rows& rows, Buffer<Weights>& weights);

  Task multiply(std::span<Product<double>> products) override;
  void read_column(int row, std::vector<RowEntry>& into) override;
  [[nodiscard]] const Bands& bands() const { return bands_; }

  /// `stage` is an own band's. Its tile with itself comes in two parts: this gives the one below the
  /// diagonal.
  [[nodiscard]] Tile tile(int stage, int other) const { return part(stage, other + (other > stage ? 1 : 0)); }
  [[nodiscard]] Tile above_diagonal(int stage) const { return part(stage, stage + 1); }

  template <class Visitor>
  GABP_INLINE void forward(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    for (Offset k = tile.first; k < tile.end; ++k) visit(entries[k]);
  }
  template <class Visitor>
  GABP_INLINE void backward(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    for (Offset k = tile.end; k > tile.first; --k) visit(entries[k - 1]);
  }
  template <class Visitor>
  GABP_INLINE void in_any_order(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    interleave(
        tile, [&](std::size_t k) __attribute__((flatten)) { visit(entries[k]); });
  }

 private:
  struct Unsorted;

  static double joined(float rounded, int remainder) {
    return std::bit_cast<double>(std::bit_cast<std::int64_t>(static_cast<double>(rounded)) + remainder);
  }

  /// Calls `visit(columns, for_each_entry)` for each tile of an own band. The second gives every entry with
  /// its value in double precision, exactly as it was given.
  template <class Visitor>
  void exactly(int stage, Visitor visit) const;

  /// Alternates among four parts of the tile, because a row's entries must each wait for the one before.
  template <class Visitor>
  GABP_INLINE static void interleave(Tile tile, Visitor visit) {
    constexpr std::size_t parts = 4;
    const std::size_t length = (tile.end - tile.first) / parts;
    for (std::size_t k = tile.first; k < tile.first + length; ++k) {
      for (std::size_t part = 0; part < parts; ++part) visit(k + part * length);
    }
    for (std::size_t k = tile.first + parts * length; k < tile.end; ++k) visit(k);
  }

  [[nodiscard]] Tile part(int stage, int index) const {
    return {starts_[stage][index], starts_[stage][index + 1]};
  }
  [[nodiscard]] const Entry* entries() const { return reinterpret_cast<const Entry*>(words_.data()); }
  void sort_band(int stage, const std::uint32_t* keys, Unsorted& unsorted, Weights* weights);

  Context* context_;
  Rows* rows_;
  Bands bands_;

  /// The storage of the rows' values, which now holds an `Entry` in place of each.
  Buffer<double> words_;
  /// That of their columns: how many steps of a double each value lies from its entry's float.
  Buffer<int> remainders_;
  std::vector<std::vector<Offset>> starts_;
};

}  // namespace gabp::nodes
