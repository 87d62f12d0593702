#include "nodes/rows/rows.hpp"

#include <algorithm>

#include "nodes/messaging/message.hpp"

namespace gabp::nodes {
namespace {

constexpr std::size_t chunk_size = 1 << 15;

template <class T>
void encode_part(const Buffer<T>& source, std::size_t first, std::size_t end,
                 google::protobuf::RepeatedField<T>* field) {
  if (!source.empty()) append(*field, std::span{source}.subspan(first, end - first));
}

template <class T>
void append_part(const google::protobuf::RepeatedField<T>& field, Buffer<T>& target) {
  target.insert(target.end(), field.begin(), field.end());
}

}  // namespace

void Rows::shed_entries() {
  values = Buffer<double>{};
  modes = Buffer<double>{};
  if (!mirrors.empty()) return;
  columns = Buffer<int>{};
  offsets = Buffer<Offset>{};
}

void Rows::set(Offset entry, double value, double mirror) {
  if (mirrors.empty() && value != mirror) mirrors = values;
  values[entry] = value;
  if (!mirrors.empty()) mirrors[entry] = mirror;
}

void insert_entries(Rows& rows, std::vector<NewEntry> entries) {
  const auto place_of = [](const NewEntry& entry) { return std::pair{entry.row, entry.column}; };
  std::ranges::reverse(entries);
  std::ranges::stable_sort(entries, {}, place_of);
  const auto same_place = [&](const NewEntry& a, const NewEntry& b) { return place_of(a) == place_of(b); };
  entries.erase(std::unique(entries.begin(), entries.end(), same_place), entries.end());
  require(std::ssize(rows.columns) + std::ssize(entries) <= max_entries_per_actor,
          "an actor has too many entries");
  // From the back, each stretch of old entries moves up by the new ones before it.
  const auto make_room = [&](auto& array) {
    auto end = std::ssize(array);
    array.resize(array.size() + entries.size(), 0);
    for (auto k = std::ssize(entries); k > 0; --k) {
      const auto first = array.begin() + rows.offsets[entries[k - 1].row + 1];
      std::move_backward(first, array.begin() + end, array.begin() + end + k);
      end = first - array.begin();
    }
  };
  if (!rows.mirrors.empty()) make_room(rows.mirrors);
  make_room(rows.columns);
  make_room(rows.values);
  Offset added = 0;
  for (int row = 0; row < rows.count(); ++row) {
    for (; added < entries.size() && entries[added].row == row; ++added) {
      const Offset place = rows.offsets[row + 1] + added;
      rows.columns[place] = entries[added].column;
      rows.set(place, entries[added].value, entries[added].mirror);
    }
    rows.offsets[row + 1] += added;
  }
}

int encode_chunk(const Rows& rows, int first, v1::Rows& chunk) {
  int end = first;
  const Offset begin = rows.offsets[first];
  for (; end < rows.count() && rows.offsets[end] - begin + (end - first) < chunk_size; ++end) {
    chunk.add_lengths(rows.offsets[end + 1] - rows.offsets[end]);
  }
  encode_part(rows.columns, begin, rows.offsets[end], chunk.mutable_columns());
  encode_part(rows.values, begin, rows.offsets[end], chunk.mutable_values());
  encode_part(rows.mirrors, begin, rows.offsets[end], chunk.mutable_mirrors());
  encode_part(rows.diagonal, first, end, chunk.mutable_diagonal());
  encode_part(rows.weights, first, end, chunk.mutable_weights());
  encode_part(rows.residual_weights, first, end, chunk.mutable_residual_weights());
  const std::size_t modes = rows.modes.size() / rows.count();
  encode_part(rows.modes, modes * first, modes * end, chunk.mutable_modes());
  return end;
}

void append_chunk(const v1::Rows& chunk, int columns, Rows& rows) {
  std::int64_t entries = 0;
  for (const Offset length : chunk.lengths()) entries += length;
  const int count = chunk.lengths_size();
  require(count > 0 && chunk.diagonal_size() == count && chunk.columns_size() == entries &&
              chunk.values_size() == entries && chunk.mirrors_size() <= entries &&
              chunk.weights_size() <= count && chunk.residual_weights_size() <= count &&
              chunk.modes_size() <= std::int64_t{most_modes} * count,
          "the parts of a chunk of rows differ in length");
  require(std::ssize(rows.columns) + entries <= max_entries_per_actor, "an actor has too many entries");
  require(std::all_of(chunk.columns().begin(), chunk.columns().end(),
                      [columns](int column) { return column >= 0 && column < columns; }),
          "a column index is out of range");
  for (const Offset length : chunk.lengths()) rows.offsets.push_back(rows.offsets.back() + length);
  append_part(chunk.columns(), rows.columns);
  append_part(chunk.values(), rows.values);
  append_part(chunk.mirrors(), rows.mirrors);
  append_part(chunk.diagonal(), rows.diagonal);
  append_part(chunk.weights(), rows.weights);
  append_part(chunk.residual_weights(), rows.residual_weights);
  append_part(chunk.modes(), rows.modes);
}

void check_complete(const Rows& rows, bool with_mirrors) {
  const auto whole_or_absent = [&](const Buffer<double>& part) {
    return part.empty() || part.size() == rows.diagonal.size();
  };
  require(rows.mirrors.size() == (with_mirrors ? rows.values.size() : 0) && whole_or_absent(rows.weights) &&
              whole_or_absent(rows.residual_weights),
          "some rows lack parts that others have");
}

}  // namespace gabp::nodes
