#include "runtime/model/model.hpp"

#include <fmt/core.h>

#include "nodes/support/sorted.hpp"
#include "runtime/direct/fill.hpp"
#include "runtime/matrix/assembly.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/streaming/sharded_matrix.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// What the coordinator takes for each entry while it orders a matrix: the rows, a scaled copy and the graph.
constexpr double gathered_entry_bytes = 48;

double gathered_bytes(std::int64_t nonzeros) {
  return gathered_entry_bytes * static_cast<double>(nonzeros);
}

void require_room_for(std::int64_t nonzeros) {
  const auto room = static_cast<double>(available_memory());
  if (gathered_bytes(nonzeros) <= room) return;
  throw FactorTooLarge{
      fmt::format("the ordering for elimination needs all of A on the coordinator, which takes about {:.2f} "
                  "GB, and {:.2f} GB are free there",
                  gathered_bytes(nonzeros) / 1e9, room / 1e9)};
}

System system_of(const Matrix& a, Deployment& deployment, bool only_judged = false) {
  const Options& options = deployment.options();
  const bool may_pivot = !only_judged && !passes_beliefs(options.method) && options.method != Method::direct;
  return {a, options.ridge, may_pivot, deployment.engine()};
}

System system_of(const std::shared_ptr<detail::EntrySource>& a, Deployment& deployment) {
  const Options& options = deployment.options();
  const Shape shape{a->rows, a->columns, options.ridge};
  validate(options, shape);
  if (options.method == Method::direct) require_room_for(a->announced_entries());
  if (!can_stream(options, shape)) return system_of(a->gather(), deployment);
  deployment.watch().restart(-HUGE_VAL, true);
  try {
    auto shards = std::make_shared<ShardedMatrix>(a, deployment, deployment.watch(), options);
    // Such equations may have come in another order than the unknowns, which takes a matching to mend.
    const bool disordered = shards->facts.zero_diagonals > 0 && !shards->facts.symmetric_pattern();
    if (!disordered || gathered_bytes(shards->nonzeros) > static_cast<double>(available_memory()))
      return {std::move(shards), deployment.engine()};
  } catch (const Abandoned&) {
    throw Error{"interrupted while A was being read"};
  }
  return system_of(a->gather(), deployment);
}

}  // namespace

Model::Model(Deployment& on, const Matrix& a, bool only_judged)
    : deployment{on}, system{system_of(a, on, only_judged)} {
  validate(options(), system.shape());
}

Model::Model(Deployment& on, const std::shared_ptr<detail::EntrySource>& a)
    : deployment{on}, system{system_of(a, on)} {
  // Reading is no more a part of the set-up here than it is for a matrix in memory.
  a->reading_seconds = deployment.watch().seconds_since_restart();
  deployment.watch().restart(0, true);
}

bool Model::set_matrix(const Matrix& a) {
  const bool keeps_pattern = same_pattern(a, system.matrix());
  System next = system_of(a, deployment);
  if (keeps_pattern) next.inherit(system);
  ++revision_;
  edits_.clear();
  conditioning.note_new_values(keeps_pattern && !system.changed());
  system = std::move(next);
  return keeps_pattern;
}

void Model::set_entry(Index row, Index column, double value) {
  system.source().set(row, column, value);
  conditioning.note_change(row);
  edits_.insert(edits_.end(), {{row, column}, {column, row}});
  ++revision_;
}

void Model::grow(Index count) {
  system.grow(count);
  for (Index row = system.rows() - count; row < system.rows(); ++row) {
    conditioning.note_change(row);
    edits_.emplace_back(row, row);
  }
  ++revision_;
}

std::vector<Place> Model::take_edits() {
  system.measure_new_rows();
  nodes::sort_unique(edits_);
  return std::exchange(edits_, {});
}

bool Model::outgrown() const {
  if (!system.plain()) return false;
  nodes::Buffer<Index> rows;
  for (const Place& place : edits_) {
    if (rows.size() < 2 || place.first != rows.end()[-2]) rows.push_back(place.first);
  }
  nodes::sort_unique(rows);
  return std::ranges::any_of(rows, [&](Index row) { return system.resized(row); });
}

void Model::require_room_to_order() const {
  if (system.streamed()) require_room_for(system.nonzeros());
}

}  // namespace gabp::runtime
