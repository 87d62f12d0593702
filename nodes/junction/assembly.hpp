#pragma once

#include "nodes/junction/dense_work.hpp"

namespace gabp::nodes {

/// The entries of the matrix that a clique holds: for each variable some of its column, then some of its row.
struct Arrowheads {
  std::span<const int> variables;
  const int* column_lengths = nullptr;
  /// Null for a symmetric matrix.
  const int* row_lengths = nullptr;
  std::span<const int> labels{};
  const double* values = nullptr;
};

/// Finds where labels stand in the list that it was last shown.
class Places {
 public:
  explicit Places(int labels) : places_(labels, 0) {}

  void show(const Buffer<int>& list, int from = 0) {
    list_ = &list;
    for (int place = from; place < std::ssize(list); ++place) places_[list[place]] = place;
  }
  /// For a label that is about to be appended to the list.
  void expect(int label) { places_[label] = static_cast<int>(list_->size()); }
  [[nodiscard]] bool has(int label) const {
    return places_[label] < std::ssize(*list_) && (*list_)[places_[label]] == label;
  }
  int operator[](int label) const {
    require(has(label), "a clique lacks a variable that a message names");
    return places_[label];
  }

 private:
  const Buffer<int>* list_ = nullptr;
  Buffer<int> places_;
};

/// The upward rule for precisions, which numerical analysts call the multifrontal method: adds a clique's own
/// entries to its children's messages, eliminates its variables, and leaves the message for its parent.
class Assembly {
 public:
  Assembly(const v1::Setup& setup, int labels, DenseWork& work);

  /// Lists the front's rows and columns, and returns the bytes that it and its message will take.
  std::size_t begin(const Arrowheads& own, std::span<CliqueMessage* const> children, Front& front);
  /// Frees the children's values as it goes, unless they are to be kept.
  CliqueMessage eliminate(bool keep_children);

  /// For the downward passes, which need no more than one front at a time either.
  Places row_places;
  Places column_places;

 private:
  void list_separator();
  void fill_fully_summed_columns();
  CliqueMessage symmetric_message(bool keep_children);
  CliqueMessage general_message(bool keep_children);
  void map_rows(const CliqueMessage& child);
  void add_symmetric(CliqueMessage& child, Panel target, bool fully_summed);
  template <class Visitor>
  void for_each_own_entry(bool of_rows, Visitor visit) const;

  bool symmetric_;
  bool try_cholesky_;
  DenseWork* work_;
  const Arrowheads* own_ = nullptr;
  std::span<CliqueMessage* const> children_;
  Front* front_ = nullptr;
  Buffer<int> listed_;
  /// The front's place for each row of the child in hand.
  Buffer<int> map_;
};

}  // namespace gabp::nodes
