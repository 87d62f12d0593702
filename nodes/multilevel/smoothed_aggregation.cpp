#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "nodes/multilevel/block_galerkin.hpp"
#include "nodes/multilevel/sparse_transfer.hpp"
#include "nodes/multilevel/tentative.hpp"
#include "nodes/rows/residual.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

constexpr int power_steps = 5;
// Jacobi's step damps best at 4/3 over the largest eigenvalue, which so few power steps put too low.
constexpr double damping = 1.15;

double inverse_of(double diagonal) {
  return diagonal == 0 ? 0 : 1 / diagonal;
}

/// Of D^-1 A, roughly.
Task find_largest_eigenvalue(Context& context, Team team, const Rows& rows, const Halo& halo,
                             double& largest) {
  const int count = rows.count();
  Buffer<double> x(count + halo.ghosts.size());
  Buffer<double> y(x.size());
  std::minstd_rand random(context.mailbox.self() + 1);
  for (int row = 0; row < count; ++row)
    x[row] =
        (static_cast<double>(random()) * 0x1p-30 - 1) * std::sqrt(std::abs(inverse_of(rows.diagonal[row])));
  for (int step = 0; step < power_steps; ++step, x.swap(y)) {
    co_await exchange(context.mailbox, halo, x.data(), x.data() + count);
    std::array<double, 2> squares{};
    for (int row = 0; row < count; ++row) {
      y[row] = row_product(rows, row, x.data()) * inverse_of(rows.diagonal[row]);
      squares[0] += rows.diagonal[row] * x[row] * x[row];
      squares[1] += rows.diagonal[row] * y[row] * y[row];
    }
    if (step + 1 < power_steps) continue;
    co_await allreduce(context.mailbox, team, squares);
    largest = std::max(1.0, std::sqrt(squares[1] / squares[0]));
  }
}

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
        p_{modes} {}

  [[nodiscard]] int coarse_count() const override { return own_ * modes_; }
  [[nodiscard]] int coarse_block_size() const override { return modes_; }

  Task make_rows(Context& context, Team team, const Halo& halo, int first, Rows& coarse) override {
    mailbox_ = &context.mailbox;
    first_ = first;
    limit_ = row_count(context.plan) - modes_ + 1;
    double largest = 1;
    co_await find_largest_eigenvalue(context, team, rows_, halo, largest);
    BlockRows tentative = tentative_rows();
    co_await add_ghost_rows(halo, tentative);
    list_shared(halo, tentative);
    number_columns(tentative, {});
    smooth(tentative, damping / largest);
    name_columns(p_);
    co_await add_ghost_rows(halo, p_);
    number_columns(p_, foreign_);
    for (SharedAggregates& each : shared_) {
      for (int& aggregate : each.borrowed) aggregate = number_of(aggregate);
    }
    co_await sum_products(block_galerkin_product(rows_, block_size_, p_, columns()), coarse);
    coarse.modes = std::move(tentative_.coarse_modes);
  }

  std::unique_ptr<Transfer<Real>> make_transfer(const SellPattern& fine, const Slots& coarse) override {
    return sparse_transfer<Real>(*mailbox_, p_, own_, columns(), std::move(shared_), fine, coarse);
  }

 private:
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

  void number_columns(BlockRows& matrix, Buffer<int> known) {
    foreign_ = std::move(known);
    std::ranges::copy_if(matrix.columns, std::back_inserter(foreign_),
                         [this](int name) { return !is_own(name); });
    sort_unique(foreign_);
    for (int& column : matrix.columns) column = number_of(column);
  }

  BlockRows tentative_rows() {
    const Buffer<double> values = std::move(tentative_.values);
    BlockRows rows{modes_};
    for (int row = 0; row < rows_.count(); ++row) {
      const int aggregate = tentative_.aggregates.of_row[row];
      const int name = first_ + aggregate * modes_;
      rows.add_row({&name, aggregate < 0 ? 0U : 1U}, &values[rows.width * row]);
    }
    return rows;
  }

  Task add_ghost_rows(const Halo& halo, BlockRows& matrix) {
    for (const auto& neighbour : halo.neighbours)
      matrix.send(*mailbox_, neighbour.actor, halo.boundary_for(neighbour));
    for (const auto& neighbour : halo.neighbours)
      co_await matrix.receive(*mailbox_, neighbour.actor, neighbour.ghost_count, limit_);
  }

  /// Both sides of a boundary list the same aggregates, in order of their names.
  void list_shared(const Halo& halo, const BlockRows& tentative) {
    for (const auto& neighbour : halo.neighbours) {
      SharedAggregates& shared = shared_.emplace_back(SharedAggregates{neighbour.actor, {}, {}});
      for (const int row : halo.boundary_for(neighbour)) {
        for (const int name : tentative.columns_of(row)) shared.lent.push_back(number_of(name));
      }
      for (int ghost = 0; ghost < neighbour.ghost_count; ++ghost) {
        const auto names = tentative.columns_of(rows_.count() + neighbour.first_ghost + ghost);
        shared.borrowed.insert(shared.borrowed.end(), names.begin(), names.end());
      }
      sort_unique(shared.lent);
      sort_unique(shared.borrowed);
    }
  }

  /// P = (I - step D^-1 A) T, with the same columns in all rows of a point.
  void smooth(const BlockRows& tentative, double step) {
    std::vector<int> places(columns(), -1);
    std::vector<int> reached;
    std::vector<double> values;
    const auto for_each_term = [&](int row, auto visit) {
      const auto term = [&](int column, double factor) {
        if (!tentative.columns_of(column).empty())
          visit(tentative.columns_of(column)[0], factor, tentative.values_of(column));
      };
      const double scale = -step * inverse_of(rows_.diagonal[row]);
      term(row, 1 - step);
      for (Offset k = rows_.offsets[row]; k < rows_.offsets[row + 1]; ++k)
        term(rows_.columns[k], scale * rows_.values[k]);
    };
    for (int first = 0; first < rows_.count(); first += block_size_) {
      for (int row = first; row < first + block_size_; ++row) {
        for_each_term(row, [&](int column, double /*factor*/, const double* /*source*/) {
          if (places[column] >= 0) return;
          places[column] = static_cast<int>(reached.size());
          reached.push_back(column);
        });
      }
      for (int row = first; row < first + block_size_; ++row) {
        values.assign(reached.size() * p_.width, 0.0);
        for_each_term(row, [&](int column, double factor, const double* source) {
          for (std::size_t j = 0; j < p_.width; ++j)
            values[places[column] * p_.width + j] += factor * source[j];
        });
        p_.add_row(reached, values.data());
      }
      for (const int column : reached) places[column] = -1;
      reached.clear();
    }
  }

  /// Trades the rows of the product that belong to neighbours, and spells the own ones out.
  Task sum_products(BlockRows product, Rows& coarse) {
    name_columns(product);
    for (const SharedAggregates& each : shared_) product.send(*mailbox_, each.actor, each.borrowed);
    std::vector<std::vector<int>> further_rows(own_);
    for (const SharedAggregates& each : shared_) {
      for (int k = 0; k < std::ssize(each.lent); ++k)
        further_rows[each.lent[k]].push_back(product.count() + k);
      co_await product.receive(*mailbox_, each.actor, static_cast<int>(each.lent.size()), limit_);
    }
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
  std::vector<SharedAggregates> shared_;
  BlockRows p_;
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
