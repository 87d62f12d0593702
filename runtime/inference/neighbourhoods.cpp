// With B = I + E and a sample x, the noise is w = B x. For any vector u, the variance of x_i is
// 2 u_i - u' B u plus that of x_i - u' w. Each row takes the best u among the polynomials in E of its own
// unit vector, which needs only the moments (E^t)_ii.

#include "runtime/inference/neighbourhoods.hpp"

#include <array>

namespace gabp::runtime {
namespace {

constexpr int radius = Neighbourhoods::radius;
// The entries that one row's neighbourhood may visit, over those of a usual row. A few samples cost as much.
constexpr std::int64_t visits_per_entry = 400;
// A power of E that adds less than this to the earlier ones is mostly rounding.
constexpr double least_novelty = 1e-8;

using Moments = std::array<double, std::size_t{2} * radius>;

/// Finds one row's moments after another.
class Walker {
 public:
  explicit Walker(const detail::MatrixStorage& couplings)
      : e_{couplings},
        most_visits_{visits_per_entry * (1 + std::ssize(e_.values) / e_.rows)},
        now_{e_.rows},
        next_{e_.rows} {}

  /// Returns the powers of E that the moments are enough for.
  int find(Index row, Moments& moments) {
    now_.at(row) = 1;
    std::int64_t visits = 0;
    int powers = 0;
    for (; powers < radius && now_.count > 0; ++powers, std::swap(now_, next_), next_.clear()) {
      for (const Index k : now_.rows()) visits += e_.offsets[k + 1] - e_.offsets[k];
      if (powers > 0 && visits > most_visits_) break;
      if (powers + 1 < radius) spread();
      double square = 0;
      double product = 0;
      for (const Index k : now_.rows()) {
        square += now_.values[k] * now_.values[k];
        product += now_.values[k] * (powers + 1 < radius ? next_.values[k] : gather(k));
      }
      moments[std::size_t{2} * powers] = square;
      moments[std::size_t{2} * powers + 1] = product;
    }
    now_.clear();
    return powers;
  }

 private:
  /// A vector that is zero outside some rows.
  struct Local {
    explicit Local(Index size) : values(size, 0.0), listed(size, 0), list(size + 1) {}

    [[nodiscard]] std::span<const Index> rows() const { return {list.data(), count}; }
    double& at(Index row) {
      list[count] = row;
      count += 1 - std::exchange(listed[row], 1);
      return values[row];
    }
    void clear() {
      for (const Index row : rows()) values[row] = listed[row] = 0;
      count = 0;
    }

    Vector values;
    nodes::Buffer<std::int16_t> listed;
    nodes::Buffer<Index> list;
    std::size_t count = 0;
  };

  void spread() {
    for (const Index row : now_.rows()) {
      const double value = now_.values[row];
      for (auto k = e_.offsets[row], end = e_.offsets[row + 1]; k < end; ++k)
        next_.at(e_.indices[k]) += e_.values[k] * value;
    }
  }

  [[nodiscard]] double gather(Index row) const {
    double sum = 0;
    for (auto k = e_.offsets[row]; k < e_.offsets[row + 1]; ++k)
      sum += e_.values[k] * now_.values[e_.indices[k]];
    return sum;
  }

  const detail::MatrixStorage& e_;
  std::int64_t most_visits_;
  Local now_;
  Local next_;
};

/// The coefficients that explain most of the variance, which it returns. Their equations have the matrix
/// H_jk = (E^j B E^k)_ii, and Cholesky's method solves them.
double best_polynomial(const Moments& moments, int powers, std::array<double, radius>& coefficients) {
  std::array<std::array<double, radius>, radius> lower{};
  coefficients = {};
  double explained = 0;
  int used = 0;
  for (int j = 0; j < powers; used = ++j) {
    for (int k = 0; k <= j; ++k) {
      double sum = moments[j + k] + moments[j + k + 1];
      for (int l = 0; l < k; ++l) sum -= lower[j][l] * lower[k][l];
      lower[j][k] = k < j ? sum / lower[k][k] : std::sqrt(sum);
    }
    if (!(lower[j][j] > std::sqrt(least_novelty * moments[std::size_t{2} * j]))) break;
    double sum = moments[j];
    for (int l = 0; l < j; ++l) sum -= lower[j][l] * coefficients[l];
    coefficients[j] = sum / lower[j][j];
    explained += coefficients[j] * coefficients[j];
  }
  for (int j = used - 1; j >= 0; --j) {
    for (int k = j + 1; k < used; ++k) coefficients[j] -= lower[k][j] * coefficients[k];
    coefficients[j] /= lower[j][j];
  }
  return explained;
}

}  // namespace

Neighbourhoods::Neighbourhoods(const RowSource& a, Engine& engine, const Watch& watch)
    : engine_{&engine},
      scales_{a.diagonal()},
      couplings_{a.rows(), a.rows(), {0}, {}, {}},
      coefficients_(radius, Vector(a.rows())),
      near_variances_(a.rows()) {
  for (double& scale : scales_) scale = std::sqrt(scale);
  a.for_each_row([&](const RowBlock& rows, Index row) {
    for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
      const Index column = rows.indices[k];
      if (column != row) couplings_.add(column, rows.values[k] / scales_[row] / scales_[column]);
    }
    couplings_.end_row();
  });
  const int threads = std::min(engine.threads(), Engine::range_count(a.rows()));
  std::vector<Walker> walkers(threads, Walker{couplings_});
  for (std::int64_t start = 0; start < a.rows(); start += std::int64_t{threads} * Engine::range_length) {
    watch.check_in();
    engine.for_each(threads, [&](int thread) {
      const std::int64_t first = start + std::int64_t{thread} * Engine::range_length;
      Moments moments;
      std::array<double, radius> polynomial;
      for (auto row = first; row < std::min<std::int64_t>(first + Engine::range_length, a.rows()); ++row) {
        const int powers = walkers[thread].find(static_cast<Index>(row), moments);
        near_variances_[row] = best_polynomial(moments, powers, polynomial);
        for (int power = 0; power < radius; ++power) coefficients_[power][row] = polynomial[power];
      }
    });
  }
  while (largest_in(coefficients_.back()) == 0) coefficients_.pop_back();
}

Vector Neighbourhoods::remainder_of(Vector sample) const {
  std::ranges::transform(sample, scales_, sample.begin(), std::multiplies{});
  Vector power = nodes::copy_of<double>(sample);
  Vector next(sample.size());
  for (std::size_t step = 0; step < coefficients_.size(); ++step, std::swap(power, next)) {
    engine_->for_each_range(couplings_.rows, [&](Index first, Index end) {
      for (Index row = first; row < end; ++row) {
        double sum = step == 0 ? power[row] : 0;
        for (auto k = couplings_.offsets[row]; k < couplings_.offsets[row + 1]; ++k)
          sum += couplings_.values[k] * power[couplings_.indices[k]];
        next[row] = sum;
        sample[row] -= coefficients_[step][row] * sum;
      }
    });
  }
  return sample;
}

}  // namespace gabp::runtime
