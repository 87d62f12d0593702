#pragma once

#include "runtime/inverse/inverse.hpp"

namespace gabp::runtime {

/// Values by their place in a matrix, which come in batches of any size.
class KnownEntries {
 public:
  /// Null if there is none. It is quickest when the places are asked for in order.
  [[nodiscard]] const double* find(Place place) const {
    for (const Run& run : runs_) {
      if (run.next >= run.entries.size() || run.entries[run.next].first != place)
        run.next = std::ranges::lower_bound(run.entries, place, {}, &Entry::first) - run.entries.begin();
      if (run.next < run.entries.size() && run.entries[run.next].first == place)
        return &run.entries[run.next++].second;
    }
    return nullptr;
  }

  /// The places ascend.
  void add(std::span<const Place> places, std::span<const double> values) {
    nodes::Buffer<Entry> entries(places.size());
    for (std::size_t k = 0; k < places.size(); ++k) entries[k] = {places[k], values[k]};
    // Each run stays far shorter than the one before, so there are few.
    for (; !runs_.empty() && runs_.back().entries.size() <= 2 * entries.size(); runs_.pop_back()) {
      nodes::Buffer<Entry> both;
      both.reserve(runs_.back().entries.size() + entries.size());
      std::ranges::set_union(runs_.back().entries, entries, std::back_inserter(both), {}, &Entry::first,
                             &Entry::first);
      entries = std::move(both);
    }
    runs_.push_back({std::move(entries)});
  }

 private:
  using Entry = std::pair<Place, double>;
  struct Run {
    nodes::Buffer<Entry> entries;
    mutable std::size_t next = 0;
  };

  std::vector<Run> runs_;
};

}  // namespace gabp::runtime
