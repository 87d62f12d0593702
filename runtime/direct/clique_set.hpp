#pragma once

#include <algorithm>
#include <span>
#include <vector>

namespace gabp::runtime {

/// Some cliques of a tree. No step takes time for the others.
class CliqueSet {
 public:
  [[nodiscard]] bool contains(int id) const { return id < std::ssize(marks_) && marks_[id] != 0; }
  [[nodiscard]] int size() const { return static_cast<int>(ids_.size()); }

  /// False if it is there already.
  bool insert(int id) {
    if (contains(id)) return false;
    if (id >= std::ssize(marks_)) marks_.resize(id + 1, 0);
    marks_[id] = 1;
    ids_.push_back(id);
    return true;
  }
  void insert(int first, int end) {
    for (int id = first; id < end; ++id) insert(id);
  }
  void clear() {
    for (const int id : ids_) marks_[id] = 0;
    ids_.clear();
  }

  /// Ascending.
  std::span<const int> ids() {
    if (!std::ranges::is_sorted(ids_)) std::ranges::sort(ids_);
    return ids_;
  }

 private:
  std::vector<int> ids_;
  std::vector<char> marks_;
};

}  // namespace gabp::runtime
