#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <typeindex>
#include <utility>

namespace gabp::nodes {

/// What a set-up has found out about the rows of one level, and what a set-up for new values on the same
/// pattern takes over: the halo, the places of the entries in storage, and the aggregates.
class Findings {
 public:
  /// The one of its type, which starts out empty.
  template <class Finding>
  Finding& of() {
    std::shared_ptr<void>& kept = by_type_[typeid(Finding)];
    if (!kept) kept = std::make_shared<Finding>();
    return *static_cast<Finding*>(kept.get());
  }

 private:
  std::map<std::type_index, std::shared_ptr<void>> by_type_;
};

/// A node's findings, by a fingerprint of the pattern.
class FindingsByPattern {
 public:
  /// Call it before each further set-up. What the last one did not use is forgotten.
  void begin_set_up() { earlier_ = std::exchange(current_, {}); }

  std::shared_ptr<Findings> of(std::uint64_t fingerprint) {
    auto kept = earlier_.extract(fingerprint);
    return current_.emplace(fingerprint, kept ? std::move(kept.mapped()) : std::make_shared<Findings>())
        ->second;
  }

 private:
  std::multimap<std::uint64_t, std::shared_ptr<Findings>> earlier_;
  std::multimap<std::uint64_t, std::shared_ptr<Findings>> current_;
};

}  // namespace gabp::nodes
