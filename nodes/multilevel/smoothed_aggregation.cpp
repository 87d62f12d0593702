#include <algorithm>
#include <cmath>
#include <numeric>

#include "nodes/multilevel/block_galerkin.hpp"
#include "nodes/multilevel/prolongation_smoothing.hpp"
#include "nodes/multilevel/sparse_transfer.hpp"
#include "nodes/multilevel/tentative.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

/// An aggregate is known to all actors by the number of its first coarse row. It has one for each near-null
/// vector.
template <class Real>
class SmoothedAggregation final : public Coarsening<Real> {
 public:
  SmoothedAggregation(const Rows& rows, int block_size, int modes, bool forced)
      : rows_{rows},
        block_size_{block_size},
        modes_{modes},
        tentative_{tentative_prolongation(rows, block_size, modes, forced)},
        p_{block_size, modes} {}

  [[nodiscard]] int coarse_count() const override { return own_ * modes_; }
  [[nodiscard]] int coarse_block_size() const override { return modes_; }

  Task make_rows(Context& context, Team team, const Halo& halo, int first, Rows& coarse) override {
    mailbox_ = &context.mailbox;
    first_ = first;
    limit_ = row_count(context.plan) - modes_ + 1;
    JacobiSteps jacobi;
    co_await plan_jacobi_steps(context, team, rows_, halo, block_size_ == 1 && modes_ == 1, jacobi);
    co_await trade_ranges(halo);
    take_tentative_rows();
    for (const double step : jacobi.steps) {
      co_await add_ghost_rows(halo);
      p_ = smoothed(jacobi.filtered ? *jacobi.filtered : rows_, step);
      name_columns(p_);
    }
    co_await list_shared();
    co_await add_ghost_rows(halo);
    for (SharedAggregates& each : shared_) {
      for (int& aggregate : each.borrowed) aggregate = number_of(aggregate);
    }
    co_await sum_products(block_galerkin_product(rows_, p_, columns()), coarse);
    coarse.modes = std::move(tentative_.coarse_modes);
    p_.offsets.resize(rows_.count() / block_size_ + 1);
  }

  std::unique_ptr<Transfer<Real>> make_transfer(const Slots& fine, const Slots& coarse) override {
    return sparse_transfer<Real>(*mailbox_, p_, own_, columns(), std::move(shared_), fine, coarse);
  }

 private:
  /// An actor's first coarse row, and the one past its last.
  using Range = std::array<int, 2>;

  [[nodiscard]] int columns() const { return own_ + static_cast<int>(foreign_.size()); }
  [[nodiscard]] bool is_own(int name) const { return name >= first_ && name < first_ + own_ * modes_; }
  /// As a column here: the own aggregates, and then the foreign ones.
  [[nodiscard]] int number_of(int name) const {
    return is_own(name) ? (name - first_) / modes_ : own_ + place_in(foreign_, name);
  }
  [[nodiscard]] int name_of(int number) const {
    return number < own_ ? first_ + number * modes_ : foreign_[number - own_];
  }

  void name_columns(BlockRows& matrix) const {
    for (int& column : matrix.columns) column = name_of(column);
  }

  void take_tentative_rows() {
    const Buffer<double> values = std::move(tentative_.values);
    p_.columns.reserve(rows_.count());
    p_.values.reserve(2 * values.size());
    for (int row = 0; row < rows_.count(); row += block_size_) {
      const int aggregate = tentative_.aggregates.of_row[row];
      const int name = first_ + aggregate * modes_;
      p_.add_row({&name, aggregate < 0 ? 0U : 1U}, &values[std::size_t{1} * modes_ * row]);
    }
  }

  Task trade_ranges(const Halo& halo) {
    const Range own{first_, first_ + own_ * modes_};
    for (const auto& neighbour : halo.neighbours) {
      shared_.push_back({neighbour.actor, {}, {}});
      send_values<int>(*mailbox_, neighbour.actor, own.size(), [&](std::size_t k) { return own[k]; });
    }
    for (const auto& neighbour : halo.neighbours)
      co_await receive_values(*mailbox_, neighbour.actor, std::span<int>{ranges_.emplace_back()});
  }

  /// Its place in `shared_`, or that list's size if the aggregate is no neighbour's.
  [[nodiscard]] std::size_t owner_of(int name) const {
    const auto found = std::partition_point(ranges_.begin(), ranges_.end(),
                                            [name](Range range) { return range[1] <= name; });
    return found != ranges_.end() && (*found)[0] <= name ? found - ranges_.begin() : ranges_.size();
  }

  void send_rows(int to, std::span<const int> rows) const {
    BlockRows chosen{modes_};
    for (const int row : rows) chosen.add_part(p_, row / block_size_, chosen.width * (row % block_size_));
    chosen.send(*mailbox_, to);
  }

  /// Also turns P's columns from names into numbers.
  Task add_ghost_rows(const Halo& halo) {
    for (const auto& neighbour : halo.neighbours) send_rows(neighbour.actor, halo.boundary_for(neighbour));
    for (const auto& neighbour : halo.neighbours) {
      BlockRows ghosts{modes_};
      co_await ghosts.receive(*mailbox_, neighbour.actor, neighbour.ghost_count, limit_);
      for (int ghost = 0; ghost < ghosts.count(); ++ghost) p_.add_part(ghosts, ghost, 0);
    }
    foreign_.clear();
    std::ranges::copy_if(p_.columns, std::back_inserter(foreign_),
                         [this](int name) { return !is_own(name); });
    sort_unique(foreign_);
    for (int& column : p_.columns) column = number_of(column);
  }

  /// Tells each neighbour which of its aggregates the own rows reach, and learns the same from it.
  Task list_shared() {
    for (const int name : p_.columns) {
      if (is_own(name)) continue;
      require(owner_of(name) < shared_.size(), "a coarse row is out of range");
      shared_[owner_of(name)].borrowed.push_back(name);
    }
    for (SharedAggregates& each : shared_) {
      sort_unique(each.borrowed);
      BlockRows list{0};
      list.add_row(each.borrowed, nullptr);
      list.send(*mailbox_, each.actor);
    }
    for (SharedAggregates& each : shared_) {
      BlockRows list{0};
      co_await list.receive(*mailbox_, each.actor, 1, limit_);
      for (const int name : list.columns) {
        require(is_own(name), "a coarse row is out of range");
        each.lent.push_back(number_of(name));
      }
    }
  }

  [[nodiscard]] PointRows smoothed(const Rows& a, double step) const {
    // Only neighbours trade shares of each other's coarse rows.
    std::vector<bool> allowed(columns(), true);
    for (int column = own_; column < columns(); ++column)
      allowed[column] = owner_of(name_of(column)) < shared_.size();
    return jacobi_step(a, p_, step, allowed);
  }

  /// Trades the rows of the product that belong to neighbours, and spells the own ones out.
  Task sum_products(BlockRows product, Rows& coarse) {
    name_columns(product);
    for (const SharedAggregates& each : shared_) product.select(each.borrowed).send(*mailbox_, each.actor);
    std::vector<std::vector<int>> further_rows(own_);
    for (const SharedAggregates& each : shared_) {
      for (int k = 0; k < std::ssize(each.lent); ++k)
        further_rows[each.lent[k]].push_back(product.count() + k);
      co_await product.receive(*mailbox_, each.actor, static_cast<int>(each.lent.size()), limit_);
    }
    coarse.columns.reserve(product.values.size());
    coarse.values.reserve(product.values.size());
    std::vector<std::pair<int, const double*>> blocks;
    for (int aggregate = 0; aggregate < own_; ++aggregate, blocks.clear()) {
      further_rows[aggregate].push_back(aggregate);
      for (const int row : further_rows[aggregate]) {
        for (std::size_t k = product.offsets[row]; k < product.offsets[row + 1]; ++k)
          blocks.emplace_back(product.columns[k], &product.values[k * product.width]);
      }
      std::sort(blocks.begin(), blocks.end());
      for (int i = 0; i < modes_; ++i) add_coarse_row(name_of(aggregate) + i, i, blocks, coarse);
    }
  }

  /// From row i of these blocks, which are sorted by name.
  void add_coarse_row(int row, int i, std::span<const std::pair<int, const double*>> blocks,
                      Rows& coarse) const {
    coarse.diagonal.push_back(0);
    while (!blocks.empty()) {
      const int name = blocks.front().first;
      std::array<double, most_modes> sums{};
      for (; !blocks.empty() && blocks.front().first == name; blocks = blocks.subspan(1)) {
        for (int j = 0; j < modes_; ++j) sums[j] += blocks.front().second[i * modes_ + j];
      }
      for (int j = 0; j < modes_; ++j) {
        if (name + j == row) {
          coarse.diagonal.back() = sums[j];
        } else {
          coarse.columns.push_back(name + j);
          coarse.values.push_back(sums[j]);
        }
      }
    }
    require(std::ssize(coarse.columns) <= max_entries_per_actor, "an actor has too many entries");
    coarse.offsets.push_back(static_cast<Offset>(coarse.columns.size()));
  }

  const Rows& rows_;
  int block_size_;
  int modes_;
  Tentative tentative_;
  int own_ = tentative_.aggregates.count;
  Mailbox* mailbox_ = nullptr;
  int first_ = 0;
  /// No name reaches this.
  int limit_ = 0;
  /// The names of the other actors' aggregates that are columns here, ascending.
  Buffer<int> foreign_;
  /// For each neighbour.
  std::vector<SharedAggregates> shared_;
  std::vector<Range> ranges_;
  PointRows p_;
};

}  // namespace

template <class Real>
std::unique_ptr<Coarsening<Real>> smoothed_aggregation(const Rows& rows, int block_size, int modes,
                                                       bool forced) {
  require(rows.mirrors.empty() && block_size >= 1 && block_size <= most_modes && modes >= 1 &&
              modes <= most_modes && rows.count() % block_size == 0 &&
              std::ssize(rows.modes) == std::int64_t{modes} * rows.count(),
          "the rows do not fit smoothed aggregation");
  return std::make_unique<SmoothedAggregation<Real>>(rows, block_size, modes, forced);
}

template std::unique_ptr<Coarsening<float>> smoothed_aggregation(const Rows&, int, int, bool);
template std::unique_ptr<Coarsening<double>> smoothed_aggregation(const Rows&, int, int, bool);

}  // namespace gabp::nodes
