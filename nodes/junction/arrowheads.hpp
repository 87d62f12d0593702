#pragma once

#include <span>

#include "nodes/messaging/message.hpp"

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

  void show(const Buffer<int>& list) {
    list_ = &list;
    for (int place = 0; place < std::ssize(list); ++place) places_[list[place]] = place;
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

}  // namespace gabp::nodes
