#include "nodes/multilevel/prolongation_smoothing.hpp"

#include <cmath>
#include <random>

#include "nodes/rows/residual.hpp"

namespace gabp::nodes {
namespace {

constexpr int power_steps = 5;
// Over the largest eigenvalue, which so few power steps put too low. One step damps best at 4/3 over it.
constexpr double single_step = 1.15;
constexpr std::array two_steps{1.1, 2.0};
// A coupling is strong from this share of the row's strongest.
constexpr double strong_share = 0.3;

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

/// Its diagonal makes `mode`, which has the ghosts too, a null vector.
Rows filtered(const Rows& rows, const Buffer<double>& mode) {
  Rows result;
  result.columns.reserve(rows.columns.size());
  result.values.reserve(rows.columns.size());
  result.offsets.reserve(rows.count() + 1);
  result.diagonal.assign(rows.count(), 0.0);
  for (int row = 0; row < rows.count(); ++row) {
    const double inverse = inverse_of(mode[row]);
    const auto pull = [&](Offset k) { return -rows.values[k] * mode[rows.columns[k]] * inverse; };
    double strongest = 0;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
      strongest = std::max(strongest, pull(k));
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      if (!(pull(k) > strong_share * strongest)) continue;
      result.columns.push_back(rows.columns[k]);
      result.values.push_back(rows.values[k]);
      result.diagonal[row] += pull(k);
    }
    result.offsets.push_back(static_cast<Offset>(result.columns.size()));
  }
  return result;
}

}  // namespace

Task plan_jacobi_steps(Context& context, Team team, const Rows& rows, const Halo& halo, bool single_mode,
                       JacobiSteps& plan) {
  plan.steps = {single_step};
  if (single_mode) {
    Buffer<double> mode = rows.modes;
    mode.resize(rows.count() + halo.ghosts.size());
    co_await exchange(context.mailbox, halo, mode.data(), mode.data() + rows.count());
    plan.filtered = filtered(rows, mode);
    plan.steps.assign(two_steps.begin(), two_steps.end());
  }
  double largest = 1;
  co_await find_largest_eigenvalue(context, team, single_mode ? *plan.filtered : rows, halo, largest);
  for (double& step : plan.steps) step /= largest;
}

PointRows jacobi_step(const Rows& a, const PointRows& p, double step, const std::vector<bool>& allowed) {
  PointRows result{p.size, p.modes};
  // Pages that are never touched cost nothing, unlike growing by copies.
  constexpr std::size_t usual_growth = 5;
  result.offsets.reserve(p.offsets.size());
  result.columns.reserve(usual_growth * p.columns.size());
  result.values.reserve(usual_growth * p.values.size());
  PointProduct product{a, p, allowed.size()};
  with_shape(p.size, p.modes, [&](auto size, auto modes) {
    for (int point = 0; point < a.count() / size; ++point) {
      product.multiply(point, size, modes);
      if (!std::ranges::all_of(product.reached, [&](int column) { return allowed[column]; })) {
        result.add_row(p.columns_of(point), p.values_of(point));
        continue;
      }
      result.columns.insert(result.columns.end(), product.reached.begin(), product.reached.end());
      result.values.resize(result.columns.size() * p.width);
      double* values = result.values.data() + result.offsets.back() * p.width;
      result.offsets.push_back(result.columns.size());
      for (int i = 0; i < size; ++i) {
        const double factor = -step * inverse_of(a.diagonal[point * size + i]);
        for (std::size_t k = 0; k < product.reached.size(); ++k) {
          const double* entry = product.entry(product.reached[k]);
          for (int j = i * modes; j < (i + 1) * modes; ++j) values[k * p.width + j] = factor * entry[j];
        }
      }
      const double* before = p.values_of(point);
      for (std::size_t k = 0; k < p.columns_of(point).size() * p.width; ++k) values[k] += before[k];
    }
  });
  return result;
}

}  // namespace gabp::nodes
