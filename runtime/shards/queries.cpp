#include "runtime/shards/queries.hpp"

#include "nodes/support/sums.hpp"
#include "runtime/analysis/grounding.hpp"
#include "runtime/shards/exchange.hpp"
#include "runtime/support/precise_sum.hpp"

namespace gabp::runtime {
namespace {

using nodes::require;

double size_of(const RowBlock& rows, Index row) {
  return nodes::largest_of(rows.values + rows.start_of(row), rows.start_of(row + 1) - rows.start_of(row));
}

void find_residual(const v1::Ask& ask, const RowBlock& rows, Index first, const double* x,
                   v1::ShardReply& reply) {
  double* values = nodes::extend(*reply.mutable_values(), ask.count());
  double* magnitudes = nodes::extend(*reply.mutable_terms(), ask.count());
  double bound = 0;
  double left_square = 0;
  double terms_square = 0;
  nodes::vectorized([&] {
    for (Index k = 0, row = first; k < ask.count(); ++k, ++row) {
      const auto start = rows.start_of(row);
      const auto [sum, terms] = subtract_row(ask.b().empty() ? 0 : ask.b(k), rows.values + start,
                                             rows.indices + start, rows.start_of(row + 1) - start, x);
      values[k] = sum.value();
      magnitudes[k] = terms;
      if (bound < HUGE_VAL) bound = std::max(bound, error_bound_of(rows, row, values[k], terms));
      const double size = size_of(rows, row);
      if (size == 0) continue;
      left_square += values[k] / size * (values[k] / size);
      terms_square += terms / size * (terms / size);
    }
  });
  reply.set_error_bound(bound);
  reply.set_left_square(left_square);
  reply.set_terms_square(terms_square);
}

}  // namespace

v1::FactSums encode_facts(const Shard& shard, Index all_rows) {
  Facts facts;
  for (Index row = shard.first; row < shard.end; row += Engine::range_length)
    facts +=
        facts_of(shard.numbered_rows(row, std::min(row + Engine::range_length, shard.end)), all_rows, true);
  v1::FactSums sums;
  for (const auto count : Facts::counts()) sums.add_counts(facts.*count);
  sums.set_largest(facts.largest);
  sums.set_smallest_row(facts.smallest_row);
  sums.set_pattern_asymmetry(facts.asymmetry.pattern);
  sums.set_value_asymmetry(facts.asymmetry.values);
  sums.mutable_diagonal_rows()->Add(facts.diagonal_rows.begin(), facts.diagonal_rows.end());
  return sums;
}

Facts decode_facts(const v1::FactSums& sums, Index all_rows) {
  require(
      sums.counts_size() == std::ssize(Facts::counts()) &&
          std::ranges::all_of(sums.diagonal_rows(), [&](Index row) { return row >= 0 && row < all_rows; }),
      "a shard's facts are not valid");
  Facts facts;
  for (int k = 0; k < sums.counts_size(); ++k) facts.*Facts::counts().at(k) = sums.counts(k);
  facts.largest = sums.largest();
  facts.smallest_row = sums.smallest_row();
  facts.asymmetry = {sums.pattern_asymmetry(), sums.value_asymmetry()};
  facts.diagonal_rows.assign(sums.diagonal_rows().begin(), sums.diagonal_rows().end());
  return facts;
}

void answer(const v1::Ask& ask, const Shard& shard, std::span<const double> operand,
            std::span<const Index> origins, v1::ShardReply& reply) {
  require(ask.first() >= 0 && ask.count() >= 0 && ask.count() <= shard.count() - ask.first() &&
              (ask.b().empty() || ask.b_size() == ask.count()),
          "the rows asked for are not here");
  const RowBlock rows = shard.rows();
  const Index first = shard.first + ask.first();
  const auto list = [&](auto value_of) {
    for (Index row = first; row < first + ask.count(); ++row) reply.add_values(value_of(row));
  };
  const bool has_operand = std::ssize(operand) == shard.a.rows();
  switch (ask.quantity()) {
    case v1::Ask::QUANTITY_ROW_SIZES:
      return list([&](Index row) { return size_of(rows, row); });
    case v1::Ask::QUANTITY_DIAGONAL:
      return list([&](Index row) { return shard.a.at(row, row); });
    case v1::Ask::QUANTITY_COLUMN_WEIGHTS:
      return list([&](Index row) {
        return shard.column_weight(row, operand.first(has_operand ? operand.size() : 0));
      });
    case v1::Ask::QUANTITY_RESIDUAL:
      require(has_operand, "a residual needs x");
      return find_residual(ask, rows, first, operand.data(), reply);
    case v1::Ask::QUANTITY_ORIGINS:
      require(std::ssize(origins) == shard.count(), "the rows have not been numbered anew");
      return list([&](Index row) { return origins[row - shard.first]; });
    default:
      throw nodes::ProtocolError{"the quantity is unknown"};
  }
}

void fetch(const v1::Triplets& wanted, const Shard& shard, v1::Triplets& entries) {
  const RowBlock rows = shard.rows();
  require(std::ranges::adjacent_find(wanted.rows(), std::greater_equal{}) == wanted.rows().end(),
          "the rows asked for are not in order");
  for (const Index number : wanted.rows()) {
    require(number >= shard.start && number - shard.start < shard.count(), "the rows asked for are not here");
    const Index row = number - shard.start + shard.first;
    for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k)
      add_entry(entries, number, shard.numbers[rows.indices[k]], rows.values[k]);
  }
}

bool has_dominant_columns(const Shard& shard) {
  for (Index row = shard.first; row < shard.end; ++row) {
    if ((1 + summing_error) * std::abs(shard.a.at(row, row)) < shard.column_weight(row, {})) return false;
  }
  return true;
}

}  // namespace gabp::runtime
