#pragma once

#include "nodes/junction/cliques.hpp"

namespace gabp::nodes {

/// The cliques that one pass is yet to visit, on its way up or down: all of them, or those that are added as
/// it goes.
class CliqueAgenda {
 public:
  void begin(bool upwards, std::span<Clique* const> all = {}) {
    upwards_ = upwards;
    all_ = all;
  }

  void add(Clique& clique) {
    if (std::exchange(clique.due, true)) return;
    added_.push_back(&clique);
    std::ranges::push_heap(added_, Later{upwards_});
  }

  /// Null at the end.
  Clique* next() {
    if (!all_.empty()) {
      Clique* clique = upwards_ ? all_.front() : all_.back();
      all_ = all_.subspan(upwards_ ? 1 : 0, all_.size() - 1);
      return clique;
    }
    if (added_.empty()) return nullptr;
    std::ranges::pop_heap(added_, Later{upwards_});
    Clique* clique = added_.back();
    added_.pop_back();
    clique->due = false;
    return clique;
  }

 private:
  struct Later {
    bool upwards;
    bool operator()(const Clique* a, const Clique* b) const {
      return upwards ? precedes(b, a) : precedes(a, b);
    }
  };

  bool upwards_ = true;
  std::span<Clique* const> all_;
  std::vector<Clique*> added_;
};

}  // namespace gabp::nodes
