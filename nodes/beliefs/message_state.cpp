#include "nodes/beliefs/message_state.hpp"

#include "nodes/beliefs/belief_graph.hpp"

namespace gabp::nodes {

int MessageState::neighbour_of(int actor) const {
  const auto found = std::ranges::lower_bound(halo_->neighbours, actor, {}, &Halo::Neighbour::actor);
  require(found != halo_->neighbours.end() && found->actor == actor, "beliefs came from a stranger");
  return static_cast<int>(found - halo_->neighbours.begin());
}

void MessageState::encode_means(int neighbour, const double* x, v1::Beliefs& message) const {
  for (const int row : halo_->boundary_for(halo_->neighbours[neighbour])) message.add_means(x[row]);
}

void MessageState::decode_means(int neighbour, std::span<const double> means, double* x) const {
  const Halo::Neighbour& sender = halo_->neighbours[neighbour];
  require(std::ssize(means) == sender.ghost_count, "a neighbour sent the wrong number of means");
  std::ranges::copy(means, x + rows_->count() + sender.first_ghost);
}

Norms MessageState::residual(const double* x) const {
  return norms_of(*rows_, [&](int row) { return b_[row] - scattered_row_product(*rows_, row, x); });
}

std::unique_ptr<MessageState> make_message_state(const Rows& rows, const Halo& halo, int first_row,
                                                 int block_size) {
  if (block_size > 1) return point_beliefs(rows, halo, first_row, block_size);
  return std::make_unique<BeliefGraph>(rows, halo, first_row);
}

}  // namespace gabp::nodes
