#include "runtime/matrix/entry_source.hpp"

#include <fmt/core.h>

#include <bit>
#include <gabp/error.hpp>

#include "runtime/matrix/assembly.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::detail {
namespace {

constexpr std::int64_t entries_between_checks = 1 << 22;
// What an entry takes in the finished matrix, beside what it took while it waited.
constexpr std::uint64_t entry_bytes = 12;

std::uint64_t hash_of(const Triplet& entry) {
  std::uint64_t hash =
      (static_cast<std::uint64_t>(entry.row) << 32 | static_cast<std::uint64_t>(entry.column)) *
      0x9e3779b97f4a7c15;
  hash = (hash ^ hash >> 29 ^ std::bit_cast<std::uint64_t>(entry.value)) * 0xd6e8feb86659fd93;
  return hash ^ hash >> 32;
}

class RangeSource final : public EntrySource {
 public:
  explicit RangeSource(Source source)
      : EntrySource{source.rows, source.columns}, read_{std::move(source.read)} {}

 private:
  void produce(const Blocks& wanted, const Sink& sink) override {
    std::vector<Triplet> entries;
    for (Index block = 0; block < std::ssize(wanted); ++block, entries.clear()) {
      if (!wanted[block]) continue;
      const Index first = block * block_rows;
      const Index count = std::min(block_rows, rows - first);
      const Matrix part = read_(first, first + count);
      if (part.rows() != count || part.columns() != columns) {
        throw InputError{fmt::format(
            "for the rows from {} up to {}, the source gave a matrix of {} by {}, and not {} by {}", first,
            first + count, part.rows(), part.columns(), count, columns)};
      }
      const auto offsets = part.offsets();
      const auto indices = part.indices();
      const auto values = part.values();
      for (Index row = 0; row < count; ++row) {
        for (auto k = offsets[row]; k < offsets[row + 1]; ++k)
          entries.push_back({first + row, indices[k], values[k]});
      }
      sink(entries);
    }
  }

  std::function<Matrix(Index, Index)> read_;
};

}  // namespace

void EntrySource::read(const Blocks& wanted, const Sink& sink) {
  std::vector<std::uint64_t> sums(wanted.size(), 0);
  produce(wanted, [&](std::span<const Triplet> entries) {
    for (const Triplet& entry : entries) sums[entry.row / block_rows] += hash_of(entry);
    sink(entries);
  });
  if (checksums_.empty()) checksums_ = sums;
  for (std::size_t block = 0; block < sums.size(); ++block) {
    if (wanted[block] && sums[block] != checksums_[block])
      throw InputError{"A had to be read again, and has changed since it was first read"};
  }
}

Matrix EntrySource::gather() {
  runtime::MatrixBuilder builder;
  std::int64_t count = 0;
  read(blocks(true), [&](std::span<const Triplet> entries) {
    for (const auto& [row, column, value] : entries) {
      builder.add(row, column, value);
      if (++count % entries_between_checks == 0 && entry_bytes * count > runtime::available_memory())
        throw InputError{"this needs all of A in one process, and it does not fit in memory"};
    }
  });
  Matrix a = std::move(builder).finish(rows, columns);
  confirm(a.nonzeros());
  return a;
}

std::shared_ptr<EntrySource> entries_of(Source source) {
  if (source.rows <= 0 || source.columns <= 0 || !source.read)
    throw InputError{"a source needs rows, columns and a function that reads them"};
  return std::make_shared<RangeSource>(std::move(source));
}

}  // namespace gabp::detail
