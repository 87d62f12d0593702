#pragma once

#include <gabp/matrix.hpp>
#include <set>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::testing {

/// The rows from `first` up to `end` as an actor is given them: a symmetric pattern, and the diagonal apart.
inline nodes::Rows actor_rows(const Matrix& a, int first, int end, bool symmetric) {
  const Matrix transposed = a.transposed();
  nodes::Rows rows;
  for (int row = first; row < end; ++row) {
    std::set<int> columns;
    for (const Matrix* side : {&a, &transposed}) {
      columns.insert(side->indices().begin() + side->offsets()[row],
                     side->indices().begin() + side->offsets()[row + 1]);
    }
    columns.erase(row);
    for (const int column : columns) {
      rows.columns.push_back(column);
      rows.values.push_back(a.at(row, column));
      if (!symmetric) rows.mirrors.push_back(a.at(column, row));
    }
    rows.offsets.push_back(static_cast<nodes::Offset>(rows.columns.size()));
    rows.diagonal.push_back(a.at(row, row));
  }
  return rows;
}

/// Localized rows that may have ghosts on both sides, but no neighbours to exchange them with.
struct LoneActor final : nodes::Transport {
  LoneActor(const Matrix& a, int first, int end, const v1::Recipe& recipe)
      : rows{actor_rows(a, first, end, recipe.setup().symmetric())} {
    *plan.mutable_recipe() = recipe;
    for (const int start : {0, first, end, a.rows()}) plan.add_starts(start);
    halo = nodes::localize(rows, plan, {3, 1}, 1);
    halo.neighbours.clear();
  }
  void send(nodes::Message /*message*/) override { throw std::logic_error{"a lone actor sent a message"}; }

  v1::Plan plan;
  nodes::Context context{{1, *this}, plan};
  nodes::Rows rows;
  nodes::Halo halo;
};

/// Runs a step that needs no message.
inline void finish(nodes::Task task) {
  task.start();
  if (!task.done()) throw std::logic_error{"the step waits for a message"};
  task.rethrow();
}

}  // namespace gabp::testing
