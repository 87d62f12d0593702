#include <algorithm>
#include <utility>

#include "nodes/beliefs/message_state.hpp"
#include "nodes/support/small_solve.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

/// A belief is a precision matrix, stored by columns, and then the potentials as one more column. Point I
/// tells J: -A_JI C^-1 [A_IJ h], where [C h] is all that I knows from everyone but J.
class PointBeliefs final : public MessageState {
 public:
  PointBeliefs(const Rows& rows, const Halo& halo, int first_row, int size)
      : size_{static_cast<std::size_t>(size)},
        points_{rows.count() / size},
        first_point_{first_row / size},
        diagonal_(points_ * area_, 0.0),
        cuts_(halo.neighbours.size()) {
    for (int point = 0; point < points_; ++point) add_edges(rows, halo, point);
    for (Cut& cut : cuts_) {
      sort_unique(cut.sent);
      cut.received = cut.sent;
      std::ranges::stable_sort(cut.received, {}, [this](Offset edge) { return others_[edge]; });
    }
  }

  void reset(const v1::Solve& solve, std::span<const double> b) override {
    require(solve.recipe().iteration() == v1::ITERATION_GABP && !solve.recipe().broadcast(),
            "the method does not fit the plan");
    recipe_ = &solve.recipe();
    b_ = b.data();
    zero_pivot_ = false;
    in_.assign(others_.size() * length_, 0.0);
    out_.assign(in_.size(), 0.0);
  }

  void sweep() override {
    const bool parallel = recipe_->schedule() == v1::SCHEDULE_PARALLEL;
    for (int point = 0; point < points_; ++point) {
      const Work total = marginal(point);
      for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) update(edge, total);
      if (!parallel) deliver_within(point);
    }
    for (int point = 0; parallel && point < points_; ++point) deliver_within(point);
  }

  void encode(int neighbour, v1::Beliefs& message) const override {
    for (const Offset edge : cuts_[neighbour].sent) {
      const double* belief = &out_[edge * length_];
      message.mutable_precisions()->Add(belief, belief + area_);
      message.mutable_potentials()->Add(belief + area_, belief + length_);
    }
  }

  void apply(int neighbour, const v1::Beliefs& message) override {
    const Buffer<Offset>& edges = cuts_[neighbour].received;
    require(std::cmp_equal(message.precisions_size(), edges.size() * area_) &&
                std::cmp_equal(message.potentials_size(), edges.size() * size_),
            "a neighbour sent the wrong number of beliefs");
    for (std::size_t k = 0; k < edges.size(); ++k) {
      double* potentials =
          std::copy_n(message.precisions().data() + k * area_, area_, &in_[edges[k] * length_]);
      std::copy_n(message.potentials().data() + k * size_, size_, potentials);
    }
  }

  [[nodiscard]] std::size_t entries_for(int neighbour) const override { return cuts_[neighbour].entries; }

  void estimate_all(double* values) const override {
    for (int point = 0; point < points_; ++point, values += size_) {
      Work total = marginal(point);
      const bool regular = solve_in_place(total.data(), size_, size_ + 1);
      for (std::size_t i = 0; i < size_; ++i) values[i] = regular ? total[area_ + i] : 0;
    }
  }

  [[nodiscard]] std::size_t state_size() const override { return 2 * others_.size() * size_; }
  double& state(std::size_t k) override {
    return (k % 2 == 0 ? in_ : out_)[k / 2 / size_ * length_ + area_ + k / 2 % size_];
  }

 private:
  /// Room for [C A_IJ h].
  using Work = std::array<double, std::size_t{most_modes} * (2 * most_modes + 1)>;

  /// The edges to one neighbour, in the order that each side sends their messages.
  struct Cut {
    Buffer<Offset> sent;
    Buffer<Offset> received;
    std::size_t entries = 0;
  };

  /// The place that a point's edge to another has, or would have.
  [[nodiscard]] Offset edge_between(int point, int other) const {
    const int* all = others_.data();
    return static_cast<Offset>(std::lower_bound(all + offsets_[point], all + offsets_[point + 1], other) -
                               all);
  }

  void add_edges(const Rows& rows, const Halo& halo, int point) {
    const int size = static_cast<int>(size_);
    const int first = point * size;
    const auto column_at = [&](Offset k) {
      const int column = rows.columns[k];
      return column < rows.count() ? first_point_ * size + column : halo.ghosts[column - rows.count()];
    };
    Buffer<int> reached;
    for (Offset k = rows.offsets[first]; k < rows.offsets[first + size]; ++k) {
      if (column_at(k) / size != first_point_ + point) reached.push_back(column_at(k) / size);
    }
    sort_unique(reached);
    others_.insert(others_.end(), reached.begin(), reached.end());
    offsets_.push_back(static_cast<Offset>(others_.size()));
    couplings_.resize(2 * others_.size() * area_, 0.0);
    for (std::size_t i = 0; i < size_; ++i) {
      diagonal_[point * area_ + i * size_ + i] = rows.diagonal[first + i];
      for (Offset k = rows.offsets[first + i]; k < rows.offsets[first + i + 1]; ++k) {
        const std::size_t j = column_at(k) % size;
        if (column_at(k) / size == first_point_ + point) {
          diagonal_[point * area_ + j * size_ + i] = rows.values[k];
          continue;
        }
        const Offset edge = edge_between(point, column_at(k) / size);
        couplings_[2 * area_ * edge + j * size_ + i] = rows.values[k];
        couplings_[2 * area_ * edge + area_ + i * size_ + j] = rows.mirror_values()[k];
        if (rows.columns[k] < rows.count()) continue;
        Cut& cut = cuts_[halo.owner_of_ghost(rows.columns[k] - rows.count())];
        cut.sent.push_back(edge);
        ++cut.entries;
      }
    }
  }

  [[nodiscard]] Work marginal(int point) const {
    Work total;
    std::copy_n(b_ + point * size_, size_, std::copy_n(&diagonal_[point * area_], area_, total.begin()));
    for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) {
      for (std::size_t k = 0; k < length_; ++k) total[k] += in_[edge * length_ + k];
    }
    return total;
  }

  void update(Offset edge, const Work& total) {
    const double* own = &couplings_[2 * area_ * edge];
    const double* mirror = own + area_;
    if (std::all_of(mirror, mirror + area_, [](double value) { return value == 0; })) return;
    const double* in = &in_[edge * length_];
    Work work;
    std::transform(total.begin(), &total[area_], in, work.begin(), std::minus{});
    std::copy_n(own, area_, &work[area_]);
    std::transform(&total[area_], &total[length_], in + area_, &work[2 * area_], std::minus{});
    if (!solve_in_place(work.data(), size_, 2 * size_ + 1)) zero_pivot_ = true;
    const double kept = recipe_->damping();
    double* out = &out_[edge * length_];
    for (std::size_t j = 0; j <= size_; ++j) {
      for (std::size_t i = 0; i < size_; ++i, ++out) {
        double sum = 0;
        for (std::size_t k = 0; k < size_; ++k) sum -= mirror[k * size_ + i] * work[area_ + j * size_ + k];
        *out = (1 - kept) * sum + kept * *out;
      }
    }
  }

  void deliver_within(int point) {
    for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) {
      const int other = others_[edge] - first_point_;
      if (other < 0 || other >= points_) continue;
      const Offset twin = edge_between(other, first_point_ + point);
      require(twin < offsets_[other + 1], "the pattern is not symmetric");
      std::copy_n(&out_[edge * length_], length_, &in_[twin * length_]);
    }
  }

  std::size_t size_;
  std::size_t area_ = size_ * size_;
  std::size_t length_ = area_ + size_;
  int points_;
  int first_point_;
  Buffer<double> diagonal_;
  std::vector<Cut> cuts_;
  /// Each point's edges: the other point, numbered across all actors and ascending; then A_IJ and A_JI.
  Buffer<Offset> offsets_{0};
  Buffer<int> others_;
  Buffer<double> couplings_;
  Buffer<double> in_;
  Buffer<double> out_;
  const v1::Recipe* recipe_ = nullptr;
  const double* b_ = nullptr;
};

}  // namespace

std::unique_ptr<MessageState> point_beliefs(const Rows& rows, const Halo& halo, int first_row, int size) {
  require(size <= most_modes && rows.count() % size == 0 && first_row % size == 0,
          "the rows do not make whole points");
  return std::make_unique<PointBeliefs>(rows, halo, first_row, size);
}

}  // namespace gabp::nodes
