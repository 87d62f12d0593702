#include "runtime/coordinator/marginalized.hpp"

#include "nodes/support/sorted.hpp"
#include "runtime/direct/schur_complement.hpp"
#include "runtime/matrix/assembly.hpp"
#include "runtime/support/factor_too_large.hpp"

namespace gabp::runtime {
namespace {

// By how much the largest of all means may exceed the largest that the user sees.
constexpr double tolerable_excess = 8;

}  // namespace

// The k-th hidden variable has `hidden_[k] - k` of the user's before it.
Index Marginalized::row_of(Index user_row) const {
  const auto later = std::ranges::partition_point(
      hidden_, [&](const Index& row) { return row - (&row - hidden_.data()) <= user_row; });
  return user_row + static_cast<Index>(later - hidden_.begin());
}

std::vector<Index> Marginalized::rows_of(std::span<const Index> user_rows) const {
  std::vector<Index> rows(user_rows.size());
  std::ranges::transform(user_rows, rows.begin(), [this](Index row) { return row_of(row); });
  return rows;
}

double Marginalized::added_to_a(Index row, Index column) const {
  return added_ ? added_->at(row, column) : 0;
}

double Marginalized::added_to_b(Index row) const {
  const auto found = added_to_b_.find(row);
  return found == added_to_b_.end() ? 0 : found->second;
}

void Marginalized::add(std::span<const Index> rows) {
  const auto entry_at = [&](Index row, Index column) {
    return system().source().at(row, column) + added_to_a(row, column);
  };
  if (!added_) added_.emplace(Matrix::from_triplets(0, 0, {}));
  added_->grow(system().rows() - added_->rows());
  InnerPart part;
  part.symmetric = system().symmetric();
  std::vector<Index> neighbours;
  for (Index k = 0; k < std::ssize(rows); ++k, neighbours.clear()) {
    const Index row = rows[k];
    part.b.push_back(answer_->b[row] + added_to_b(row));
    system().for_each_neighbour(row, [&](Index other) { neighbours.push_back(other); });
    for (const auto& [other, value] : added_->changes().of(row)) neighbours.push_back(other);
    nodes::sort_unique(neighbours);
    for (const Index other : neighbours) {
      if (contains(other)) continue;
      if (const Index place = nodes::place_in(rows, other);
          place < std::ssize(rows) && rows[place] == other) {
        part.entries.push_back({k, place, entry_at(row, other)});
      } else if (const double out = entry_at(row, other), in = entry_at(other, row); out != 0 || in != 0) {
        part.outward.push_back({k, other, out});
        part.inward.push_back({other, k, in});
      }
    }
  }

  std::optional<SchurComplement> found;
  try {
    found = schur_complement(part, answer_->model().engine().threads(), answer_->model().deployment.watch());
  } catch (const FactorTooLarge& refusal) {
    throw InputError{std::string{"these variables cannot be marginalised, as "} + refusal.what()};
  } catch (const Abandoned&) {
    throw Error{"stopped before the variables were marginalised, so none has been"};
  }
  if (!found) throw InputError{"these variables cannot be marginalised, as A is singular among them"};
  if (!std::ranges::all_of(found->entries, [](const Triplet& entry) { return std::isfinite(entry.value); }) ||
      !std::ranges::all_of(found->b, [](auto entry) { return std::isfinite(entry.second); }))
    throw InputError{"these variables cannot be marginalised, as their neighbours' entries would overflow"};
  for (const auto& [row, column, value] : found->entries)
    added_->set(row, column, added_->at(row, column) + value);
  for (const auto& [row, value] : found->b) added_to_b_[row] += value;
  const auto earlier = std::ranges::lower_bound(hidden_, rows.front()) - hidden_.begin();
  const auto middle = hidden_.insert(hidden_.end(), rows.begin(), rows.end());
  std::inplace_merge(hidden_.begin() + earlier, middle, hidden_.end());
}

void Marginalized::copy_rest(std::span<const double> all, Vector& rest) const {
  rest.resize(all.size() - hidden_.size());
  auto next = rest.begin();
  auto first = all.begin();
  for (const Index row : hidden_)
    next = std::copy(std::exchange(first, all.begin() + row + 1), all.begin() + row, next);
  std::copy(first, all.end(), next);
}

std::span<const double> Marginalized::solution() {
  if (hidden_.empty() || hidden_.back() < count()) return std::span{answer_->x}.subspan(count());
  copy_rest(answer_->x, solution_);
  return solution_;
}

bool Marginalized::outweighs_the_rest() {
  const auto is_large = [this](Index row) {
    return !contains(row) && tolerable_excess * std::abs(answer_->x[row]) >= answer_->defect.largest_value();
  };
  if (is_large(witness_)) return false;
  // The latest variable is likely to be marginalised last.
  for (witness_ = system().rows() - 1; witness_ > 0 && !is_large(witness_);) --witness_;
  return !is_large(witness_);
}

Marginalized::Folded Marginalized::folded() const {
  if (hidden_.empty()) return {system().source().current(), answer_->b, answer_->x};
  std::vector<Index> user_row(system().rows(), 0);
  for (const Index row : hidden_) user_row[row] = -1;
  Index size = 0;
  for (Index& row : user_row) row = row < 0 ? row : size++;
  MatrixBuilder entries;
  const auto keep = [&](Index row, Index column, double value) {
    if (user_row[row] >= 0 && user_row[column] >= 0) entries.add(user_row[row], user_row[column], value);
  };
  const auto keep_nonzero = [&](Index row, Index column, double value) {
    if (value != 0) keep(row, column, value);
  };
  system().source().for_each_entry(keep_nonzero);
  added_->for_each_entry(keep_nonzero);
  for (const auto& [row, column] : system().matrix().storage().zeros) keep(row, column, 0);
  Folded folded{std::move(entries).finish(size, size), {}, {}};
  copy_rest(answer_->b, folded.b);
  copy_rest(answer_->x, folded.x);
  for (const auto& [row, value] : added_to_b_) {
    if (user_row[row] >= 0) folded.b[user_row[row]] += value;
  }
  return folded;
}

}  // namespace gabp::runtime
