#include "nodes/multilevel/block_galerkin.hpp"

namespace gabp::nodes {
namespace {

/// One row of the product, with its columns in the order that they came.
struct Sum {
  std::vector<int> columns;
  std::vector<double> values;

  /// Adds the transpose of one entry of P times the point's row of A P. `listed` is scratch, all zero.
  template <class Size, class Modes>
  GABP_INLINE void add(const double* left, const PointProduct& product, Size size, Modes modes,
                       std::vector<char>& listed) {
    const auto add_from = [&](std::size_t first) {
      std::size_t found = 0;
      for (std::size_t place = first; place < columns.size(); ++place) {
        found += static_cast<int>(product.has(columns[place]));
        // A single number is added sooner than a branch is mispredicted.
        if (modes > 1 && !product.has(columns[place])) continue;
        const double* right = product.entry(columns[place]);
        double* block = &values[place * modes * modes];
        for (std::ptrdiff_t i = 0; i < modes; ++i)
          add_combination(block + i * modes, left + i, modes, right, size, modes);
      }
      return found;
    };
    for (std::size_t first = 0, found = 0;; first = widen(product, std::size_t{1} * modes * modes, listed)) {
      found += add_from(first);
      if (found == product.reached.size()) return;
    }
  }

  /// Appends zeros for the columns that the product has and this lacks, and says where they begin.
  std::size_t widen(const PointProduct& product, std::size_t width, std::vector<char>& listed) {
    const std::size_t known = columns.size();
    for (const int column : columns) listed[column] = 1;
    for (const int column : product.reached) {
      if (listed[column] == 0) columns.push_back(column);
    }
    for (const int column : columns) listed[column] = 0;
    values.resize(columns.size() * width, 0.0);
    return known;
  }
};

}  // namespace

BlockRows block_galerkin_product(const Rows& a, const PointRows& p, int columns) {
  std::vector<Sum> sums(columns);
  std::vector<char> listed(columns, 0);
  PointProduct product{a, p, sums.size()};
  with_shape(p.size, p.modes, [&](auto size, auto modes) {
    vectorized([&] {
      for (int point = 0; point < a.count() / size; ++point) {
        product.multiply(point, size, modes);
        const double* left = p.values_of(point);
        for (const int row : p.columns_of(point)) {
          sums[row].add(left, product, size, modes, listed);
          left += p.width;
        }
      }
    });
  });
  BlockRows result{p.modes * p.modes};
  std::size_t entries = 0;
  for (const Sum& sum : sums) entries += sum.columns.size();
  // With room for the neighbours' shares.
  result.columns.reserve(2 * entries);
  result.values.reserve(2 * entries * result.width);
  for (Sum& sum : sums) {
    result.add_row(sum.columns, sum.values.data());
    sum = {};
  }
  return result;
}

}  // namespace gabp::nodes
