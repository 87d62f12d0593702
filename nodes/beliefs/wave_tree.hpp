#pragma once

#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// The tree that a free run's waves go down and up, with actor 0 at its root. A wave waits its turn at every
/// level, so the tree is wide. Each subtree is a range of places, so few of its edges cross between hosts.
class WaveTree {
 public:
  explicit WaveTree(const Context& context)
      : plan_{&context.plan},
        actors_{context.everyone().size()},
        place_{(place_of(context.mailbox.self()) - place_of(0) + actors_) % actors_} {}

  /// Clears the lowest digit of the place that is not zero. Not for the root.
  [[nodiscard]] int parent() const { return actor_at(place_ - place_ % (width * reach())); }

  template <class Visit>
  void for_each_child(Visit visit) const {
    for (std::int64_t step = reach() / width; step > 0; step /= width) {
      for (auto child = place_ + step; child < std::min<std::int64_t>(actors_, place_ + width * step);
           child += step)
        visit(actor_at(child));
    }
  }

 private:
  static constexpr std::int64_t width = 64;

  /// The places in this actor's subtree, if it is full.
  [[nodiscard]] std::int64_t reach() const {
    std::int64_t places = 1;
    while (places < actors_ && place_ % (width * places) == 0) places *= width;
    return places;
  }

  [[nodiscard]] bool in_order() const { return plan_->places().empty(); }
  [[nodiscard]] int checked(const google::protobuf::RepeatedField<int>& list, int index) const {
    require(list.size() == actors_ && list[index] >= 0 && list[index] < actors_,
            "the order of the actors is not valid");
    return list[index];
  }
  [[nodiscard]] std::int64_t place_of(int actor) const {
    return in_order() ? actor : checked(plan_->places(), actor);
  }
  [[nodiscard]] int actor_at(std::int64_t place) const {
    const auto index = static_cast<int>((place + place_of(0)) % actors_);
    return in_order() ? index : checked(plan_->by_host(), index);
  }

  const v1::Plan* plan_;
  int actors_;
  std::int64_t place_;
};

}  // namespace gabp::nodes
