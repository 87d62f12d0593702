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
      : MessageState{rows, halo, first_row},
        size_{static_cast<std::size_t>(size)},
        points_{rows.count() / size},
        first_point_{first_row / size},
        diagonal_(points_ * area_, 0.0),
        cuts_(halo.neighbours.size()) {
    for (int point = 0; point < points_; ++point) add_edges(point);
    for (Cut& cut : cuts_) {
      sort_unique(cut.sent);
      cut.received = cut.sent;
      std::ranges::stable_sort(cut.received, {}, [this](Offset edge) { return others_[edge]; });
    }
  }

  void reset(const v1::Solve& solve, std::span<const double> b) override {
    require(solve.recipe().iteration() == v1::ITERATION_GABP && !solve.recipe().broadcast(),
            "the method does not fit the plan");
    solve_ = &solve;
    b_ = b.data();
    zero_pivot_ = false;
    in_.assign(others_.size() * length_, 0.0);
    out_.assign(in_.size(), 0.0);
  }

  void forget(Agenda& agenda) override {
    zero_pivot_ = false;
    agenda.for_each_woken([this](int row) {
      const int point = row / variable_size();
      for (Buffer<double>* messages : {&in_, &out_})
        std::fill(messages->begin() + offsets_[point] * length_,
                  messages->begin() + offsets_[point + 1] * length_, 0.0);
    });
  }

  void sweep() override {
    const bool parallel = solve_->recipe().schedule() == v1::SCHEDULE_PARALLEL;
    for (int point = 0; point < points_; ++point) {
      const Work total = marginal(point);
      for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) {
        if (Work fresh; find_message(edge, total, fresh)) take_message(edge, fresh);
      }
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

  void apply(int neighbour, const v1::Beliefs& message) override { read(neighbour, message, nullptr); }
  void absorb(int neighbour, const v1::Beliefs& message, Agenda& agenda) override {
    read(neighbour, message, &agenda);
  }

  [[nodiscard]] int variable_size() const override { return static_cast<int>(size_); }
  void estimate(int row, double* values) const override {
    find_means(marginal(row / variable_size()), values);
  }

  void reread(int row) override {
    const int point = row / variable_size();
    const std::size_t i = row % size_;
    diagonal_[point * area_ + i * size_ + i] = rows_->diagonal[row];
    for (Offset k = rows_->offsets[row]; k < rows_->offsets[row + 1]; ++k) {
      const std::size_t j = column_at(k) % size_;
      const int other = column_at(k) / variable_size();
      if (other == first_point_ + point) {
        diagonal_[point * area_ + j * size_ + i] = rows_->values[k];
        continue;
      }
      const Offset edge = edge_between(point, other);
      couplings_[2 * area_ * edge + j * size_ + i] = rows_->values[k];
      couplings_[2 * area_ * edge + area_ + i * size_ + j] = rows_->mirror_values()[k];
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
  };

  /// The place that a point's edge to another has, or would have.
  [[nodiscard]] Offset edge_between(int point, int other) const {
    const int* all = others_.data();
    return static_cast<Offset>(std::lower_bound(all + offsets_[point], all + offsets_[point + 1], other) -
                               all);
  }

  void add_edges(int point) {
    const Rows& rows = *rows_;
    const int size = variable_size();
    const int first = point * size;
    Buffer<int> reached;
    for (Offset k = rows.offsets[first]; k < rows.offsets[first + size]; ++k) {
      if (column_at(k) / size != first_point_ + point) reached.push_back(column_at(k) / size);
    }
    sort_unique(reached);
    others_.insert(others_.end(), reached.begin(), reached.end());
    offsets_.push_back(static_cast<Offset>(others_.size()));
    couplings_.resize(2 * others_.size() * area_, 0.0);
    owners_.resize(others_.size(), own);
    for (int row = first; row < first + size; ++row) reread(row);
    for (Offset k = rows.offsets[first]; k < rows.offsets[first + size]; ++k) {
      if (rows.columns[k] < rows.count()) continue;
      const Offset edge = edge_between(point, column_at(k) / size);
      owners_[edge] = halo_->owner_of_ghost(rows.columns[k] - rows.count());
      cuts_[owners_[edge]].sent.push_back(edge);
    }
  }

  /// The agenda is null in rounds.
  void read(int neighbour, const v1::Beliefs& message, Agenda* agenda) {
    const Buffer<Offset>& edges = cuts_[neighbour].received;
    require(std::cmp_equal(message.precisions_size(), edges.size() * area_) &&
                std::cmp_equal(message.potentials_size(), edges.size() * size_),
            "a neighbour sent the wrong number of beliefs");
    for (std::size_t k = 0; k < edges.size(); ++k) {
      const double* precisions = message.precisions().data() + k * area_;
      const double* potentials = message.potentials().data() + k * size_;
      double* in = &in_[edges[k] * length_];
      if (agenda != nullptr &&
          !(std::equal(in, in + area_, precisions) && std::equal(in + area_, in + length_, potentials))) {
        const auto point = std::ranges::upper_bound(offsets_, edges[k]) - offsets_.begin() - 1;
        agenda->wake(static_cast<int>(point) * variable_size());
      }
      std::copy_n(potentials, size_, std::copy_n(precisions, area_, in));
    }
  }

  void find_means(const Work& marginal, double* means) const {
    Work total;
    std::copy_n(marginal.begin(), length_, total.begin());
    const bool regular = solve_in_place(total.data(), size_, size_ + 1);
    for (std::size_t i = 0; i < size_; ++i) means[i] = regular ? total[area_ + i] : 0;
  }

  [[nodiscard]] Work marginal(int point) const {
    Work total;
    std::copy_n(b_ + point * size_, size_, std::copy_n(&diagonal_[point * area_], area_, total.begin()));
    for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) {
      for (std::size_t k = 0; k < length_; ++k) total[k] += in_[edge * length_ + k];
    }
    return total;
  }

  /// False if the other point's rows have no entry for this one, and so hear nothing from it.
  bool find_message(Offset edge, const Work& total, Work& message) {
    const double* coupling = &couplings_[2 * area_ * edge];
    const double* mirror = coupling + area_;
    if (std::all_of(mirror, mirror + area_, [](double value) { return value == 0; })) return false;
    const double* in = &in_[edge * length_];
    Work work;
    std::transform(total.begin(), &total[area_], in, work.begin(), std::minus{});
    std::copy_n(coupling, area_, &work[area_]);
    std::transform(&total[area_], &total[length_], in + area_, &work[2 * area_], std::minus{});
    if (!solve_in_place(work.data(), size_, 2 * size_ + 1)) zero_pivot_ = true;
    for (std::size_t j = 0; j <= size_; ++j) {
      for (std::size_t i = 0; i < size_; ++i) {
        double sum = 0;
        for (std::size_t k = 0; k < size_; ++k) sum -= mirror[k * size_ + i] * work[area_ + j * size_ + k];
        message[j * size_ + i] = sum;
      }
    }
    return true;
  }

  void take_message(Offset edge, const Work& message) {
    const double kept = solve_->recipe().damping();
    double* out = &out_[edge * length_];
    for (std::size_t k = 0; k < length_; ++k) out[k] = (1 - kept) * message[k] + kept * out[k];
  }

  /// Neighbouring points are alike, so this one's means and the sizes of its rows stand for the receiver's.
  [[nodiscard]] bool moves(int point, Offset edge, const Work& message, const double* means,
                           Thresholds thresholds) const {
    const double* out = &out_[edge * length_];
    const std::size_t edges = offsets_[point + 1] - offsets_[point];
    for (std::size_t i = 0; i < size_; ++i) {
      double change = std::abs(message[area_ + i] - out[area_ + i]);
      for (std::size_t j = 0; j < size_; ++j)
        change += std::abs((message[j * size_ + i] - out[j * size_ + i]) * means[j]);
      const double weight = residual_weight(static_cast<int>(point * size_ + i));
      if (thresholds.for_message(edges, weight).exceeded_by(change, 1 / static_cast<double>(edges)))
        return true;
    }
    return false;
  }

  int update(Agenda& agenda, Thresholds thresholds, Tracer* /*tracer*/) override {
    const int size = variable_size();
    int updated = 0;
    agenda.take_awake([&](int row) {
      updated += size;
      const int point = row / size;
      const Work total = marginal(point);
      std::array<double, most_modes> means{};
      find_means(total, means.data());
      for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) {
        Work fresh;
        if (!find_message(edge, total, fresh) || !moves(point, edge, fresh, means.data(), thresholds))
          continue;
        take_message(edge, fresh);
        if (solve_->recipe().damping() > 0) agenda.wake(row);
        if (owners_[edge] != own) {
          agenda.owe(owners_[edge]);
          continue;
        }
        deliver(point, edge);
        agenda.wake((others_[edge] - first_point_) * size);
      }
    });
    return updated;
  }

  void deliver(int point, Offset edge) {
    const int other = others_[edge] - first_point_;
    require(other >= 0 && other < points_, "the rows do not make whole points");
    const Offset twin = edge_between(other, first_point_ + point);
    require(twin < offsets_[other + 1], "the pattern is not symmetric");
    std::copy_n(&out_[edge * length_], length_, &in_[twin * length_]);
  }

  void deliver_within(int point) {
    for (Offset edge = offsets_[point]; edge < offsets_[point + 1]; ++edge) {
      if (owners_[edge] == own) deliver(point, edge);
    }
  }

  static constexpr int own = -1;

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
  /// The neighbour that has each edge's other point.
  Buffer<int> owners_;
  Buffer<double> in_;
  Buffer<double> out_;
};

}  // namespace

std::unique_ptr<MessageState> point_beliefs(const Rows& rows, const Halo& halo, int first_row, int size) {
  require(size <= most_modes && rows.count() % size == 0 && first_row % size == 0,
          "the rows do not make whole points");
  return std::make_unique<PointBeliefs>(rows, halo, first_row, size);
}

}  // namespace gabp::nodes
