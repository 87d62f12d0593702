#include "nodes/live/edits.hpp"

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {
namespace {

using Numbers = google::protobuf::RepeatedField<double>;

std::vector<NewEntry> checked(const v1::Edits& message, const Numbers& values, const Numbers& mirrors,
                              const Context& context) {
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

}  // namespace

void record_edits(const v1::Edits& message, const Context& context, Edits& edits) {
  for (const NewEntry& change : checked(message, message.changes(), message.mirror_changes(), context))
    edits[{change.row, change.column}] = {change.value, change.mirror};
}

std::vector<NewEntry> entries_of(const v1::Edits& message, const Context& context) {
  return checked(message, message.values(), message.mirrors(), context);
}

}  // namespace gabp::nodes
