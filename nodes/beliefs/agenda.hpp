#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

namespace gabp::nodes {

/// What a freely running node has still to do: the rows that have news, and the neighbours that are owed a
/// message. Both are bits, so a node of many rows skips its sleeping ones quickly.
class Agenda {
 public:
  Agenda(int rows, int neighbours)
      : row_words_{words_for(rows)}, count_{2 * row_words_ + words_for(neighbours)} {
    if (count_ > few_.size()) many_ = std::make_unique<Word[]>(count_);
  }

  void wake(int row) { set(awake(), row); }
  void owe(int neighbour) { set(owed(), neighbour); }
  [[nodiscard]] bool any_awake() { return any(awake()); }
  [[nodiscard]] bool any_owed() { return any(owed()); }
  /// Removes one neighbour, and says whether it was owed a message.
  bool take_owed_to(unsigned neighbour) {
    const Word bit = Word{1} << neighbour % width;
    Word& word = owed()[neighbour / width];
    return (std::exchange(word, word & ~bit) & bit) != 0;
  }

  /// Each visits its members once, in order, and removes them. A row that wakes further on is visited too.
  template <class Visit>
  void take_awake(Visit visit) {
    take(awake(), [&](int row) {
      set(woken(), row);
      visit(row);
    });
  }
  template <class Visit>
  void take_owed(Visit visit) {
    take(owed(), visit);
  }

  /// The rows that `take_awake` has ever visited.
  [[nodiscard]] int woken_count() {
    int count = 0;
    for (const Word word : woken()) count += word == 0 ? 0 : std::popcount(word);
    return count;
  }
  template <class Visit>
  void for_each_woken(Visit visit) {
    for (std::size_t word = 0; word < row_words_; ++word) {
      for (Word rest = woken()[word]; rest != 0; rest &= rest - 1)
        visit(static_cast<int>(word * width) + std::countr_zero(rest));
    }
  }
  void clear() { std::ranges::fill(all(), 0); }

 private:
  using Word = std::uint64_t;
  static constexpr int width = 64;

  static unsigned words_for(unsigned bits) { return (bits + width - 1) / width; }
  static bool any(std::span<const Word> words) {
    return std::ranges::any_of(words, [](Word word) { return word != 0; });
  }
  static void set(std::span<Word> words, unsigned bit) { words[bit / width] |= Word{1} << bit % width; }

  template <class Visit>
  static void take(std::span<Word> words, Visit visit) {
    for (std::size_t word = 0; word < words.size(); ++word) {
      for (Word later = ~Word{0}; (words[word] & later) != 0;) {
        const int bit = std::countr_zero(words[word] & later);
        words[word] &= ~(Word{1} << bit);
        later = ~Word{1} << bit;
        visit(static_cast<int>(word * width) + bit);
      }
    }
  }

  std::span<Word> all() { return {many_ ? many_.get() : few_.data(), count_}; }
  std::span<Word> awake() { return all().first(row_words_); }
  std::span<Word> woken() { return all().subspan(row_words_, row_words_); }
  std::span<Word> owed() { return all().subspan(2 * row_words_); }

  unsigned row_words_;
  unsigned count_;
  /// A small node's words lie inside it.
  std::array<Word, 3> few_{};
  std::unique_ptr<Word[]> many_;
};

}  // namespace gabp::nodes
