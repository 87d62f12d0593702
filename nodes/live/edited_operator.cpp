#include "nodes/live/edited_operator.hpp"

#include "nodes/support/sorted.hpp"

namespace gabp::nodes {

EditedOperator::EditedOperator(Context& context, Operator& original, const Edits& edits)
    : Operator{original.slots()}, mailbox_{&context.mailbox}, original_{&original} {
  std::vector<std::pair<int, int>> boundary;
  for (const auto& [place, edit] : edits) {
    const int owner = owner_of(context.plan, place.second);
    if (owner == mailbox_->self()) {
      own_.push_back({slots().of(place.first), slots().of(place.second - context.first_row()), edit.change});
    } else {
      foreign_.push_back({slots().of(place.first), place.second, edit.change});
      halo_.ghosts.push_back(place.second);
      boundary.emplace_back(owner, place.first);
    }
  }
  sort_unique(halo_.ghosts);
  sort_unique(boundary);
  find_neighbours(halo_, context.plan, context.everyone(), mailbox_->self());
  auto neighbour = halo_.neighbours.begin();
  for (const auto& [owner, row] : boundary) {
    if (neighbour->actor != owner) (++neighbour)->first_boundary = static_cast<int>(halo_.boundary.size());
    ++neighbour->boundary_count;
    halo_.boundary.push_back(slots().of(row));
  }
  for (Entry& entry : foreign_) entry.column = place_in(halo_.ghosts, entry.column);
}

Task EditedOperator::multiply(std::span<Product<double>> products) {
  co_await original_->multiply(products);
  Buffer<double> ghosts(halo_.ghosts.size());
  for (Product<double>& product : products) {
    co_await exchange(*mailbox_, halo_, product.x, ghosts.data());
    for (const auto& [entries, source] : {std::pair{&own_, product.x}, std::pair{&foreign_, ghosts.data()}}) {
      for (const Entry& entry : *entries) {
        product.y[entry.slot] += entry.value * source[entry.column];
        product.energy += product.x[entry.slot] * entry.value * source[entry.column];
      }
    }
  }
}

}  // namespace gabp::nodes
