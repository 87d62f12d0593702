#pragma once

#include <gabp/matrix.hpp>
#include <set>

#include "nodes/rows/rows.hpp"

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

}  // namespace gabp::testing
