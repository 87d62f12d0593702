#include "runtime/shards/traversal.hpp"

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/grounding.hpp"

namespace gabp::runtime {
namespace {

using nodes::Task;

constexpr int unseen = -1;
// Each level takes a round trip. A graph that is far longer than a square mesh gets further starts.
constexpr double levels_per_side = 4;
constexpr int levels_between_starts = 64;

/// One shard's part of the search.
class Front {
 public:
  Front(const Shard& shard, int block_size, nodes::Buffer<int>& levels)
      : shard_{&shard},
        rows_{shard.rows()},
        block_size_{block_size},
        hub_length_{hub_length(shard.a.nonzeros(), shard.count())},
        levels_{&levels},
        unseen_{shard.count()},
        next_start_{shard.first} {
    levels.assign(shard.a.rows(), unseen);
  }

  [[nodiscard]] double size() const { return static_cast<double>(front_.size()); }
  [[nodiscard]] double left() const { return unseen_; }

  void reach(Index row, int level) {
    if ((*levels_)[row] != unseen) return;
    const Index first = row - (row - shard_->first) % block_size_;
    for (Index member = first; member < first + block_size_; ++member) {
      (*levels_)[member] = level;
      front_.push_back(member);
    }
    unseen_ -= block_size_;
  }

  void start_anew(std::int64_t starts, int level) {
    for (; starts > 0 && unseen_ > 0; --starts) {
      while ((*levels_)[next_start_] != unseen) ++next_start_;
      reach(next_start_, level);
    }
  }

  /// Puts the ghosts that it reaches into the parcels for their owners.
  void advance(int level, const Exchange& exchange, Parcels& parcels) {
    for (const Index row : std::exchange(front_, {})) {
      if (rows_.start_of(row + 1) - rows_.start_of(row) > hub_length_) continue;
      for (auto k = rows_.start_of(row); k < rows_.start_of(row + 1); ++k) {
        const Index other = rows_.indices[k];
        if (shard_->owns(other)) {
          reach(other, level);
        } else if (std::exchange((*levels_)[other], level) == unseen) {
          parcels[exchange.owner_of(shard_->numbers[other])].add_rows(shard_->numbers[other]);
        }
      }
    }
  }

 private:
  const Shard* shard_;
  RowBlock rows_;
  int block_size_;
  std::int64_t hub_length_;
  nodes::Buffer<int>* levels_;
  nodes::Buffer<Index> front_;
  Index unseen_;
  Index next_start_;
};

/// Starts at the row with the fewest neighbours of all.
Task start_at_corner(Exchange& exchange, const Shard& shard, Front& front) {
  const Index corner = corner_of(shard.a, shard.first, shard.end);
  std::vector<double> lengths(exchange.actors(), 0.0);
  const auto length = shard.count() == 0 ? 0 : shard.a.offsets()[corner + 1] - shard.a.offsets()[corner];
  lengths[exchange.self()] = length > 1 ? static_cast<double>(length) : HUGE_VAL;
  co_await exchange.context.allreduce(lengths);
  if (length > 1 && std::ranges::min_element(lengths) - lengths.begin() == exchange.self())
    front.reach(corner, 0);
}

}  // namespace

Task find_levels(Exchange& exchange, const Shard& shard, int block_size, nodes::Buffer<int>& levels,
                 int& count) {
  Front front{shard, block_size, levels};
  co_await start_at_corner(exchange, shard, front);
  const auto usual_levels = static_cast<int>(levels_per_side * std::sqrt(exchange.starts.back()));
  // They double, so that many small components take few rounds.
  std::int64_t starts = 1;
  for (count = 1;; ++count) {
    std::array sums{front.size(), front.left()};
    Parcels parcels;
    front.advance(count, exchange, parcels);
    co_await exchange.trade(parcels, sums);
    if (sums[1] == 0) co_return;
    for (const auto& parcel : parcels) {
      for (const Index row : parcel.second.rows()) {
        nodes::require(exchange.owner_of(row) == exchange.self(), "a search reached a row that is not here");
        front.reach(row - shard.start + shard.first, count);
      }
    }
    if (sums[0] == 0 || (count > usual_levels && count % levels_between_starts == 0)) {
      front.start_anew(starts, count);
      starts = std::min<std::int64_t>(2 * starts, shard.count());
    }
  }
}

Task find_grounding(Exchange& exchange, const Shard& shard, double strong, bool& grounded) {
  const RowBlock rows = shard.rows();
  Components components{shard.a.rows()};
  nodes::Buffer<std::pair<Index, Index>> crossings;
  nodes::Buffer<int> marks(shard.a.rows(), 0);
  bool dominant = true;
  for (Index row = shard.first; row < shard.end; ++row) {
    for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
      if (std::abs(rows.values[k]) < strong) continue;
      if (shard.owns(rows.indices[k])) {
        components.join(row, rows.indices[k]);
      } else {
        crossings.emplace_back(row, rows.indices[k]);
      }
    }
  }
  for (Index row = shard.first; row < shard.end; ++row) {
    const double margin = margin_of(rows, row);
    dominant = dominant && margin >= 0;
    if (grounds(rows, row, margin, strong)) marks[components.root_of(row)] = 1;
  }
  for (double news = 1; news > 0;) {
    for (Index row = shard.first; row < shard.end; ++row) marks[row] = marks[components.root_of(row)];
    co_await exchange.spread(std::span{marks});
    news = 0;
    for (const auto& [row, ghost] : crossings) {
      if (marks[ghost] != 0 && std::exchange(marks[components.root_of(row)], 1) == 0) ++news;
    }
    co_await exchange.context.allreduce({&news, 1});
  }
  grounded = dominant && std::all_of(marks.begin() + shard.first, marks.begin() + shard.end, std::identity{});
}

}  // namespace gabp::runtime
