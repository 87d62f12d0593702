#include "nodes/live/edits.hpp"

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

void record_edits(const v1::Edits& message, const Context& context, Edits& edits) {
  const int count = message.rows_size();
  require(message.columns_size() == count && message.changes_size() == count &&
              message.mirror_changes_size() == count,
          "the parts of an edit differ in length");
  const int end = context.plan.starts(context.mailbox.self() + 1);
  for (int k = 0; k < count; ++k) {
    const int row = message.rows(k);
    const int column = message.columns(k);
    require(row >= context.first_row() && row < end && column >= 0 && column < row_count(context.plan),
            "an edit is out of range");
    edits[{row - context.first_row(), column}] = {message.changes(k), message.mirror_changes(k)};
  }
}

}  // namespace gabp::nodes
