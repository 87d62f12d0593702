#include "nodes/program/edits.hpp"

#include "nodes/program/recipe.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

std::vector<NewEntry> entries_of(const v1::Edits& message, const Context& context) {
  const bool in_place = carries_changes_as_beliefs(context.plan.recipe());
  const auto& values = in_place ? message.values() : message.changes();
  const auto& mirrors = in_place ? message.mirrors() : message.mirror_changes();
  const int count = message.rows_size();
  require(message.columns_size() == count && values.size() == count && mirrors.size() == count,
          "the parts of an edit differ in length");
  const int first = context.first_row();
  std::vector<NewEntry> entries;
  for (int k = 0; k < count; ++k) {
    const int row = message.rows(k);
    const int column = message.columns(k);
    require(
        row >= first && row - first < context.own_rows() && column >= 0 && column < row_count(context.plan),
        "an edit is out of range");
    entries.push_back({row - first, column, values[k], mirrors[k]});
  }
  return entries;
}

void record_edits(std::span<const NewEntry> changes, Edits& edits) {
  for (const NewEntry& change : changes) edits[{change.row, change.column}] = {change.value, change.mirror};
}

}  // namespace gabp::nodes
