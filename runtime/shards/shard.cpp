#include "runtime/shards/shard.hpp"

#include <array>
#include <bit>

#include "nodes/messaging/message.hpp"
#include "runtime/analysis/symmetry.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t block_entries = 1 << 16;

/// A set of rows that tells each one's rank. It takes room only for the pages that hold any.
class RowSet {
 public:
  explicit RowSet(Index rows) : pages_(rows / page_rows + 1, -1) {}

  void insert(Index row) {
    int& page = pages_[row / page_rows];
    if (page < 0) {
      page = static_cast<int>(words_.size());
      words_.resize(words_.size() + page_rows / word_rows, Word{0, 0});
    }
    words_[page + row % page_rows / word_rows].bits |= 1U << row % word_rows;
  }

  /// Returns them in order. Ranks hold from here on.
  nodes::Buffer<Index> close() {
    nodes::Buffer<Index> rows;
    for (int page = 0; page < std::ssize(pages_); ++page) {
      for (int k = 0; pages_[page] >= 0 && k < page_rows / word_rows; ++k) {
        Word& word = words_[pages_[page] + k];
        word.before = static_cast<Index>(rows.size());
        for (auto bits = word.bits; bits != 0; bits &= bits - 1)
          rows.push_back(page * page_rows + k * word_rows + std::countr_zero(bits));
      }
    }
    rows.shrink_to_fit();
    return rows;
  }

  [[nodiscard]] Index rank_of(Index row) const {
    const Word& word = words_[pages_[row / page_rows] + row % page_rows / word_rows];
    return word.before + std::popcount(word.bits & ((1U << row % word_rows) - 1));
  }

 private:
  static constexpr Index word_rows = 32;
  static constexpr Index page_rows = 4096;
  struct Word {
    std::uint32_t bits;
    Index before;
  };

  nodes::Buffer<int> pages_;
  nodes::Buffer<Word> words_;
};

}  // namespace

double Shard::column_weight(Index column, std::span<const double> factors) const {
  double weight = 0;
  const RowBlock block = rows();
  for (auto k = block.start_of(column); k < block.start_of(column + 1); ++k) {
    const Index row = block.indices[k];
    if (row != column)
      weight +=
          std::abs((mirrored ? a.at(row, column) : block.values[k]) * (factors.empty() ? 1 : factors[row]));
  }
  return weight;
}

RowBlock Shard::numbered_rows(Index from, Index to) const {
  const RowBlock block = rows();
  const auto copy = std::make_shared<detail::MatrixStorage>(detail::MatrixStorage{to - from, 0, {0}, {}, {}});
  for (Index row = from; row < to; ++row, copy->end_row()) {
    for (auto k = block.start_of(row); k < block.start_of(row + 1); ++k)
      copy->add(numbers[block.indices[k]], block.values[k]);
  }
  return {from - first + start, to - first + start,  copy->offsets.data(),
          copy->indices.data(), copy->values.data(), copy};
}

void ShardBuilder::add(Index row, Index column, double value) {
  if (blocks_.empty() || blocks_.back().size() == block_entries)
    blocks_.emplace_back().reserve(blocks_.size() > 1 ? block_entries : 0);
  blocks_.back().push_back({row, column, value});
}

Shard ShardBuilder::finish(Index start, Index stop, Index all_rows, bool mirrored) && {
  const auto own = [&](Index row) { return row >= start && row < stop; };
  RowSet present{all_rows};
  for (Index row = start; row < stop; ++row) present.insert(row);
  for (const auto& block : blocks_) {
    for (const auto& [row, column, value] : block) {
      nodes::require(std::min(row, column) >= 0 && std::max(row, column) < all_rows &&
                         (own(row) || (mirrored && own(column))),
                     "an entry came to the wrong shard");
      present.insert(own(row) ? column : row);
    }
  }
  nodes::Buffer<Index> numbers = present.close();
  MatrixBuilder entries;
  for (auto& block : blocks_) {
    for (const auto& [row, column, value] : std::exchange(block, {}))
      entries.add(present.rank_of(row), present.rank_of(column), value);
  }
  const auto size = static_cast<Index>(numbers.size());
  const Matrix a = [&] {
    try {
      return std::move(entries).finish(size, size);
    } catch (const OverflowingSum& sum) {
      throw nodes::BadInput{OverflowingSum{numbers[sum.row], numbers[sum.column]}.what()};
    }
  }();
  const Index first = start < stop ? present.rank_of(start) : 0;
  return {mirrored ? with_symmetric_pattern(a) : a,
          mirrored,
          std::move(numbers),
          first,
          first + (stop - start),
          start};
}

}  // namespace gabp::runtime
