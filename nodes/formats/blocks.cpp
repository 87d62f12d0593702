#include "nodes/formats/blocks.hpp"

#include <algorithm>

#include "nodes/formats/point.hpp"

namespace gabp::nodes {
namespace {

template <int Size>
void find_blocks(const Rows& rows, BlockPattern& pattern) {
  Buffer<int> last_seen(pattern.points, -1);
  std::vector<int> reached;
  const int count = rows.count();
  for (auto* triangle : {&pattern.lower, &pattern.upper}) {
    triangle->offsets.reserve(pattern.points + 1);
    triangle->columns.reserve(rows.columns.size() / Size / Size);
  }
  for (int point = 0, first = 0; first < count; ++point, first += Size, reached.clear()) {
    last_seen[point] = point;
    for (int row = first; row < first + Size; ++row) {
      for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
        const int other = rows.columns[k] / Size;
        if (other >= pattern.points) {
          pattern.outer.push_back({row, rows.columns[k] - count + pattern.slots()});
        } else if (std::exchange(last_seen[other], point) != point) {
          reached.push_back(other * Size);
        }
      }
    }
    std::sort(reached.begin(), reached.end());
    for (const int column : reached)
      (column < first ? pattern.lower : pattern.upper).columns.push_back(column);
    for (auto* triangle : {&pattern.lower, &pattern.upper})
      triangle->offsets.push_back(static_cast<Offset>(triangle->columns.size()));
  }
}

template <int Size, class Real>
void fill_blocks(const Rows& rows, const BlockPattern& pattern, PartValues<Real>& values) {
  constexpr std::size_t area = std::size_t{Size} * Size;
  const auto allot = [](Buffer<Real>& blocks, std::size_t count) {
    blocks.resize(count * area + block_padding);
    std::fill_n(blocks.end() - block_padding, block_padding, 0);
  };
  allot(values.lower, pattern.lower.columns.size());
  allot(values.upper, pattern.upper.columns.size());
  allot(values.diagonal, pattern.points);
  Buffer<Real*> block_of(pattern.points);
  const int count = rows.count();
  for (int point = 0, first = 0; first < count; ++point, first += Size) {
    const auto open = [&](int column, Real* block) { std::fill_n(block_of[column / Size] = block, area, 0); };
    for (Offset k = pattern.lower.offsets[point]; k < pattern.lower.offsets[point + 1]; ++k)
      open(pattern.lower.columns[k], &values.lower[k * area]);
    for (Offset k = pattern.upper.offsets[point]; k < pattern.upper.offsets[point + 1]; ++k)
      open(pattern.upper.columns[k], &values.upper[k * area]);
    open(first, &values.diagonal[point * area]);
    for (int i = 0; i < Size; ++i) {
      const int row = first + i;
      block_of[point][i * Size + i] = static_cast<Real>(rows.diagonal[row]);
      for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
        const auto column = static_cast<unsigned>(rows.columns[k]);
        if (rows.columns[k] < count) {
          block_of[column / Size][column % Size * Size + i] = static_cast<Real>(rows.values[k]);
        } else {
          values.outer.push_back(static_cast<Real>(rows.values[k]));
        }
      }
    }
  }
}

template <int Size, class Stored, class Real>
double multiply_points(const BlockPattern& pattern, const PartValues<Stored>& values, int first, int end,
                       const Real* x, Real* y) {
  using P = Point<Real, Size>;
  return vectorized([&pattern, &values, first, end, x, y] {
    double energy = 0;
    for (int point = first; point < end; ++point) {
      const Real* own = x + std::size_t{Size} * point;
      const P sum = P::product(pattern.lower, values.lower, point, x) +
                    P::product(pattern.upper, values.upper, point, x) +
                    P::product(&values.diagonal[point * P::area], own);
      double part = 0;
      for (int k = 0; k < Size; ++k) part += static_cast<double>(own[k]) * sum[k];
      energy += part;
      sum.store(y + std::size_t{Size} * point);
    }
    return energy;
  });
}

}  // namespace

template <class Real>
BlockMatrix<Real> make_blocks(const Rows& rows, const Halo& halo, int size) {
  require(size >= 2 && size <= largest_block && rows.count() % size == 0,
          "the rows do not make whole points");
  std::shared_ptr<const BlockPattern> unkept;
  std::shared_ptr<const BlockPattern>& kept = rows.finding_or(unkept);
  const auto values = std::make_shared<PartValues<Real>>();
  with_block_size(size, [&](auto constant) {
    if (!kept || kept->size != size) {
      BlockPattern pattern{
          size, rows.count() / size, halo, BlockPattern::Triangle{}, BlockPattern::Triangle{}, {}};
      find_blocks<constant()>(rows, pattern);
      kept = std::make_shared<BlockPattern>(std::move(pattern));
    }
    fill_blocks<constant()>(rows, *kept, *values);
  });
  return {kept, values};
}

template <class Stored>
template <class Real>
Task BlockMatrix<Stored>::multiply(Mailbox& mailbox, std::span<Product<Real>> products) const {
  co_await exchange_all(mailbox, pattern->halo, products, pattern->slots());
  with_block_size(pattern->size, [&](auto size) {
    for (int first = 0; first < pattern->points; first += block_slices) {
      const int end = std::min(first + block_slices, pattern->points);
      for (auto& [x, y, energy] : products)
        energy += multiply_points<size()>(*pattern, *values, first, end, x, y);
    }
  });
  for (auto& [x, y, energy] : products) energy += add_outer_product(*this, Real{1}, x, y);
}

template <class Stored>
void BlockMatrix<Stored>::read_row(int first_row, int row, std::vector<RowEntry>& into) const {
  const std::size_t size = pattern->size;
  const int point = row / pattern->size;
  const auto read_block = [&](int column, const Stored* block) {
    for (const Stored* value = block + row % size; value < block + size * size; value += size, ++column) {
      if (*value != 0 && column != row) into.push_back({first_row + column, *value});
    }
  };
  const auto read_triangle = [&](const BlockPattern::Triangle& triangle, const Buffer<Stored>& blocks) {
    for (Offset k = triangle.offsets[point]; k < triangle.offsets[point + 1]; ++k)
      read_block(triangle.columns[k], &blocks[k * size * size]);
  };
  read_triangle(pattern->lower, values->lower);
  read_block(point * pattern->size, &values->diagonal[point * size * size]);
  read_triangle(pattern->upper, values->upper);
  const auto& outer = pattern->outer;
  for (auto place =
           std::partition_point(outer.begin(), outer.end(), [row](auto each) { return each.row < row; });
       place != outer.end() && place->row == row; ++place)
    into.push_back(
        {pattern->halo.ghosts[place->slot - pattern->slots()], values->outer[place - outer.begin()]});
}

template struct BlockMatrix<float>;
template struct BlockMatrix<double>;
template BlockMatrix<float> make_blocks(const Rows&, const Halo&, int);
template BlockMatrix<double> make_blocks(const Rows&, const Halo&, int);
template Task BlockMatrix<float>::multiply(Mailbox&, std::span<Product<float>>) const;
template Task BlockMatrix<float>::multiply(Mailbox&, std::span<Product<double>>) const;
template Task BlockMatrix<double>::multiply(Mailbox&, std::span<Product<double>>) const;

}  // namespace gabp::nodes
