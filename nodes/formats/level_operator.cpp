#include "nodes/formats/level_operator.hpp"

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::nodes {
namespace {

bool survives_rounding(std::span<const double> values) {
  return vectorized([values] {
    constexpr std::size_t block = 4096;
    std::int64_t changed = 0;
    for (std::size_t first = 0; first < values.size() && changed == 0; first += block) {
      for (const double value : values.subspan(first, std::min(block, values.size() - first)))
        changed |= static_cast<std::int64_t>(static_cast<float>(value) != value);
    }
    return changed == 0;
  });
}

Buffer<float> rounded_copy(const Buffer<double>& values) {
  return {values.begin(), values.end()};
}

template <template <class> class Format>
Format<float> rounded_copy(const Format<double>& matrix) {
  PartValues<double>& all = *matrix.values;
  Buffer<float> mirrors = rounded_copy(std::exchange(all.lower_mirrors, {}));
  return {matrix.pattern, std::make_shared<PartValues<float>>(PartValues<float>{
                              rounded_copy(all.lower), rounded_copy(all.upper), rounded_copy(all.outer),
                              rounded_copy(all.diagonal), std::move(mirrors)})};
}

}  // namespace

LevelOperator::LevelOperator(Context& context, const Rows& rows, const Halo& halo)
    : context_{&context}, rows_{&rows} {
  const v1::Setup& setup = context.setup();
  const int block_size =
      setup.storage() == v1::STORAGE_BLOCKS ? std::max(2, setup.placement().block_size()) : 1;
  if (setup.precision() == v1::PRECISION_MIXED && survives_rounding(rows.diagonal) &&
      survives_rounding(rows.values)) {
    slots_ = matrix_.emplace<LevelMatrix<float>>(rows, halo, block_size).slots();
  } else {
    slots_ = matrix_.emplace<LevelMatrix<double>>(rows, halo, block_size).slots();
  }
}

AnyLevelMatrix LevelOperator::for_preconditioner() {
  const auto* exact = std::get_if<LevelMatrix<double>>(&matrix_);
  if (exact == nullptr || context_->setup().precision() != v1::PRECISION_MIXED) return matrix_;
  LevelMatrix<float> rounded;
  std::visit([&](const auto& matrix) { rounded.format = rounded_copy(matrix); }, exact->format);
  return rounded;
}

Task LevelOperator::multiply(std::span<Product<double>> products) {
  return std::visit([&](const auto& level) { return level.multiply(context_->mailbox, products); }, matrix_);
}

void LevelOperator::read_column(int row, std::vector<RowEntry>& into) {
  const auto read = [&](const auto& matrix) {
    if (rows_->mirrors.empty()) return matrix.read_row(context_->first_row(), row, into);
    nodes::read_column(*rows_, matrix.pattern->halo, context_->first_row(), row, into);
  };
  std::visit([&](const auto& level) { std::visit(read, level.format); }, matrix_);
}

}  // namespace gabp::nodes
