#include "tests/support/oracle.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "tests/support/systems.hpp"

namespace gabp::testing::oracle {
namespace {

using Dense = std::vector<std::vector<long double>>;

Dense zeros(std::size_t rows, std::size_t columns) {
  return {rows, std::vector<long double>(columns)};
}

/// Gauss-Jordan with row exchanges: turns [A B] into [I X] with A X = B. Returns the determinant of A.
long double eliminate(Dense& table) {
  long double product = 1;
  const std::size_t width = table[0].size();
  for (std::size_t k = 0; k < table.size(); ++k) {
    std::size_t best = k;
    for (std::size_t i = k; i < table.size(); ++i) {
      if (std::abs(table[i][k]) > std::abs(table[best][k])) best = i;
    }
    table[k].swap(table[best]);
    long double* pivot_row = table[k].data();
    product *= best == k ? pivot_row[k] : -pivot_row[k];
    for (std::size_t j = width; j-- > k;) pivot_row[j] /= pivot_row[k];
    for (std::size_t i = 0; i < table.size(); ++i) {
      long double* row = table[i].data();
      if (i == k || row[k] == 0) continue;
      for (std::size_t j = width; j-- > k;) row[j] -= row[k] * pivot_row[j];
    }
  }
  return product;
}

Dense widened(const Matrix& a, std::size_t more_columns) {
  Dense table = zeros(a.rows(), a.columns() + more_columns);
  for (const Triplet& entry : systems::entries_of(a)) table[entry.row][entry.column] = entry.value;
  return table;
}

}  // namespace

Values solve(const Matrix& a, const Values& b, double ridge) {
  // With y scaled to suit, [p I, A'; A, -q I] (x, y) = (0, b) holds every case but the plain one.
  const bool plain = a.rows() == a.columns() && ridge == 0;
  const bool least_norm = a.rows() < a.columns() && ridge == 0;
  const Index first = plain ? 0 : a.columns();
  const Index size = first + a.rows();
  Dense table = zeros(size, size + 1);
  for (const Triplet& entry : systems::entries_of(a)) {
    table[first + entry.row][entry.column] = entry.value;
    if (!plain) table[entry.column][first + entry.row] = entry.value;
  }
  for (Index k = 0; k < first; ++k) table[k][k] = least_norm ? 1 : ridge;
  for (Index k = first; k < size; ++k) {
    table[k][size] = b[k - first];
    if (!plain && !least_norm) table[k][k] = -1;
  }
  eliminate(table);
  Values x(a.columns());
  for (Index k = 0; k < a.columns(); ++k) x[k] = static_cast<double>(table[k][size]);
  return x;
}

std::vector<Values> inverse(const Matrix& a) {
  const Index size = a.rows();
  Dense table = widened(a, size);
  for (Index k = 0; k < size; ++k) table[k][size + k] = 1;
  eliminate(table);
  std::vector<Values> rows;
  for (const auto& row : table) rows.emplace_back(row.begin() + size, row.end());
  return rows;
}

Values inverse_diagonal(const Matrix& a) {
  Values diagonal;
  for (const Values& row : inverse(a)) diagonal.push_back(row[diagonal.size()]);
  return diagonal;
}

long double determinant(const Matrix& a) {
  Dense table = widened(a, 0);
  return eliminate(table);
}

double residual(const Matrix& a, std::span<const double> b, std::span<const double> x) {
  std::vector<long double> rest(b.begin(), b.end());
  for (const Triplet& entry : systems::entries_of(a)) {
    rest[entry.row] -= static_cast<long double>(entry.value) * x[entry.column];
  }
  long double left = 0;
  long double whole = 0;
  for (std::size_t k = 0; k < b.size(); ++k) {
    left += rest[k] * rest[k];
    whole += static_cast<long double>(b[k]) * b[k];
  }
  return left == 0 ? 0 : static_cast<double>(std::sqrt(left / whole));
}

double error(std::span<const double> x, std::span<const double> expected) {
  if (x.size() != expected.size() || !finite(x) || !finite(expected)) {
    return std::numeric_limits<double>::infinity();
  }
  double difference = 0;
  double size = 0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    difference = std::max(difference, std::abs(x[k] - expected[k]));
    size = std::max(size, std::abs(expected[k]));
  }
  return difference == 0 ? 0 : difference / size;
}

bool finite(std::span<const double> x) {
  return std::all_of(x.begin(), x.end(), [](double value) { return std::isfinite(value); });
}

Gabp::Gabp(Matrix a, Values b)
    : a_{std::move(a)}, b_{std::move(b)}, messages_(b_.size(), std::vector<Information>(b_.size())) {}

Gabp::Information Gabp::cavity(const Table& messages, Index variable, Index without) const {
  Information sum{a_.at(variable, variable), b_[variable]};
  for (Index k = 0; k < a_.rows(); ++k) {
    if (k == without) continue;
    sum.precision += messages[k][variable].precision;
    sum.potential += messages[k][variable].potential;
  }
  return sum;
}

void Gabp::sweep(Schedule schedule, double damping) {
  const Table before = messages_;
  // The message from i to j is zero unless A_ji is not.
  for (const Triplet& entry : systems::entries_of(a_.transposed())) {
    const Index i = entry.row;
    const Index j = entry.column;
    if (i == j) continue;
    const Information known = cavity(schedule == Schedule::parallel ? before : messages_, i, j);
    const double share = -(1 - damping) * entry.value / known.precision;
    messages_[i][j] = {share * a_.at(i, j) + damping * before[i][j].precision,
                       share * known.potential + damping * before[i][j].potential};
  }
}

Values Gabp::means() const {
  Values values = variances();
  for (Index k = 0; k < a_.rows(); ++k) values[k] *= cavity(messages_, k, -1).potential;
  return values;
}

Values Gabp::variances() const {
  Values values(b_.size());
  for (Index k = 0; k < a_.rows(); ++k) values[k] = 1 / cavity(messages_, k, -1).precision;
  return values;
}

EdgeMessage Gabp::message(Index from, Index to) const {
  const Information& sent = messages_[from][to];
  return {from, to, sent.precision, sent.precision == 0 ? 0 : sent.potential / sent.precision};
}

Values relax(const Matrix& a, const Values& b, Values x, Schedule schedule, double weight) {
  const Values before = x;
  const Values& known = schedule == Schedule::parallel ? before : x;
  for (Index i = 0; i < a.rows(); ++i) {
    double rest = b[i];
    for (Index j = 0; j < a.rows(); ++j) rest -= a.at(i, j) * known[j];
    x[i] += weight * rest / a.at(i, i);
  }
  return x;
}

}  // namespace gabp::testing::oracle
