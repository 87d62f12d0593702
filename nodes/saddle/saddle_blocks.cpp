#include "nodes/saddle/saddle_blocks.hpp"

#include <algorithm>

#include "nodes/multilevel/block_rows.hpp"

namespace gabp::nodes {
namespace {

/// The localized rows, and for each of them and their ghosts the diagonal and the number within its kind.
struct Splitter {
  const Rows& rows;
  Buffer<double> diagonal = rows.diagonal;
  Buffer<int> numbers{};

  [[nodiscard]] bool is_primal(int row) const { return diagonal[row] > 0; }

  template <class Visitor>
  void for_each_entry(int row, bool primal, Visitor visit) const {
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      if (is_primal(rows.columns[k]) == primal) visit(rows.columns[k], rows.values[k]);
    }
  }

  void copy_primal(SaddleBlocks& blocks) const {
    Rows& h = blocks.primal;
    h.columns.reserve(rows.columns.size());
    h.values.reserve(rows.columns.size());
    for (const int row : blocks.primal_rows) {
      for_each_entry(row, true, [&](int column, double value) {
        h.columns.push_back(numbers[column]);
        h.values.push_back(value);
      });
      h.diagonal.push_back(diagonal[row]);
      h.offsets.push_back(static_cast<Offset>(h.columns.size()));
    }
  }

  [[nodiscard]] double schur_diagonal(int row) const {
    double sum = -diagonal[row];
    for_each_entry(row, true, [&](int column, double value) { sum += value * value / diagonal[column]; });
    return sum;
  }

  /// D^-1 B', with an empty row for each constraint.
  [[nodiscard]] BlockRows scaled_gradient() const {
    BlockRows gradient{1};
    for (int row = 0; row < rows.count(); ++row) {
      if (is_primal(row)) {
        for_each_entry(row, false, [&](int column, double value) {
          gradient.columns.push_back(numbers[column]);
          gradient.values.push_back(value / diagonal[row]);
        });
      }
      gradient.offsets.push_back(gradient.columns.size());
    }
    return gradient;
  }

  /// Appends a constraint's entries of C + B D^-1 B' but for the diagonal.
  void add_couplings(int row, const BlockRows& gradient, std::vector<RowEntry>& terms, Rows& schur) const {
    terms.clear();
    for_each_entry(row, false, [&](int column, double value) { terms.push_back({numbers[column], -value}); });
    for_each_entry(row, true, [&](int column, double value) {
      const double* factor = gradient.values_of(column);
      for (const int other : gradient.columns_of(column)) terms.push_back({other, value * *factor++});
    });
    std::sort(terms.begin(), terms.end(), [](RowEntry a, RowEntry b) { return a.column < b.column; });
    for (const auto& [column, value] : terms) {
      if (column == numbers[row]) continue;
      if (schur.columns.size() == schur.offsets.back() || schur.columns.back() != column) {
        schur.columns.push_back(column);
        schur.values.push_back(0);
      }
      schur.values.back() += value;
    }
    require(std::ssize(schur.columns) <= max_entries_per_actor, "an actor has too many entries");
  }
};

}  // namespace

Task split_saddle_point(Context& context, const Rows& rows, const Halo& halo, SaddleBlocks& blocks) {
  Mailbox& mailbox = context.mailbox;
  const int count = rows.count();
  const int limit = row_count(context.plan);
  Splitter split{rows};
  split.diagonal.resize(count + halo.ghosts.size());
  split.numbers.resize(split.diagonal.size());
  for (int row = 0; row < count; ++row) {
    Buffer<int>& kind = split.is_primal(row) ? blocks.primal_rows : blocks.constraint_rows;
    split.numbers[row] = context.first_row() + static_cast<int>(kind.size());
    kind.push_back(row);
  }
  co_await exchange(mailbox, halo, split.diagonal.data(), split.diagonal.data() + count);
  co_await exchange(mailbox, halo, split.numbers.data(), split.numbers.data() + count);
  require(std::ranges::all_of(split.numbers, [limit](int number) { return number >= 0 && number < limit; }),
          "a column index is out of range");
  split.copy_primal(blocks);

  const bool whole_product = context.setup().schur() == v1::SCHUR_PRODUCT;
  BlockRows gradient{1};
  if (whole_product) {
    gradient = split.scaled_gradient();
    for (const auto& neighbour : halo.neighbours)
      gradient.select(halo.boundary_for(neighbour)).send(mailbox, neighbour.actor);
    for (const auto& neighbour : halo.neighbours)
      co_await gradient.receive(mailbox, neighbour.actor, neighbour.ghost_count, limit);
  }
  std::vector<RowEntry> terms;
  for (const int row : blocks.constraint_rows) {
    if (whole_product) split.add_couplings(row, gradient, terms, blocks.schur);
    blocks.schur.diagonal.push_back(split.schur_diagonal(row));
    blocks.schur.offsets.push_back(static_cast<Offset>(blocks.schur.columns.size()));
  }
}

}  // namespace gabp::nodes
