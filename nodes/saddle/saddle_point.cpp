#include "nodes/saddle/saddle_point.hpp"

#include <numeric>
#include "nodes/multilevel/hierarchy.hpp"
#include "nodes/saddle/saddle_blocks.hpp"

namespace gabp::nodes {
namespace {

// A constant with less energy than this share of one row's is a null vector.
constexpr double singular_share = 1e-8;

/// One of the two kinds of row, with vectors of its own.
struct Field {
  struct Slot {
    int whole;
    int own;
  };

  /// `members` are its rows among the whole's, and `rows` its block.
  Task build(Context& context, const Slots& whole, const Buffer<int>& members, Rows rows) {
    const Halo halo = localize(rows, context, context.everyone());
    AnyLevelMatrix matrix;
    const Slots own = context.setup().precision() == v1::PRECISION_MIXED
                          ? matrix.emplace<LevelMatrix<float>>(rows, halo, 1).slots()
                          : matrix.emplace<LevelMatrix<double>>(rows, halo, 1).slots();
    slots.resize(rows.count());
    for (int row = 0; row < rows.count(); ++row) slots[row] = {whole.of(members[row]), own.of(row)};
    r.assign(own.vector_size, 0);
    z.assign(own.vector_size, 0);
    co_await build_hierarchy(context, rows, halo, matrix, inverse);
  }

  Buffer<Slot> slots;
  Buffer<double> r;
  Buffer<double> z;
  std::unique_ptr<Preconditioner> inverse;
};

class SaddlePoint final : public Preconditioner {
 public:
  SaddlePoint(Context& context, Operator& whole)
      : context_{&context}, whole_{&whole}, forces_(whole.slots().vector_size, 0) {}

  /// In an enclosed flow with one pressure fixed, S nearly annihilates a constant, and its diagonal does not
  /// show that. So the constant gets a correction of its own. `diagonal` sums the actor's part of S's.
  Task measure_constant(double diagonal) {
    Buffer<double> ones(forces_.size(), 0.0);
    for (const auto& slot : multipliers.slots) ones[slot.whole] = 1;
    Product<double> product{ones.data(), forces_.data()};
    co_await whole_->multiply({&product, 1});
    for (const auto& [whole, own] : primal.slots) primal.r[own] = forces_[whole];
    co_await primal.inverse->apply(primal.r.data(), primal.z.data());
    std::array sums{-product.energy, diagonal, static_cast<double>(multipliers.slots.size())};
    for (const auto& slot : primal.slots) sums[0] += primal.r[slot.own] * primal.z[slot.own];
    co_await context_->allreduce(sums);
    if (sums[0] * sums[2] > singular_share * sums[1]) constant_inverse_ = 1 / sums[0];
  }

  Task apply(const double* r, double* z) override {
    for (const auto& [whole, own] : multipliers.slots) multipliers.r[own] = r[whole];
    if (context_->linear_cycles) co_await subtract_primal_step(r, z);
    co_await multipliers.inverse->apply(multipliers.r.data(), multipliers.z.data());
    std::array<double, 1> total{};
    if (constant_inverse_ != 0) {
      for (const auto& slot : multipliers.slots) total[0] += multipliers.r[slot.own];
      co_await context_->allreduce(total);
    }
    std::fill_n(z, forces_.size(), 0);
    for (const auto& [whole, own] : multipliers.slots)
      z[whole] = -multipliers.z[own] - constant_inverse_ * total[0];
    Product<double> product{z, forces_.data()};
    co_await whole_->multiply({&product, 1});
    for (const auto& [whole, own] : primal.slots) primal.r[own] = r[whole] - forces_[whole];
    co_await primal.inverse->apply(primal.r.data(), primal.z.data());
    for (const auto& [whole, own] : primal.slots) z[whole] = primal.z[own];
  }

  void reset() override {
    for (Field* field : {&primal, &multipliers}) field->inverse->reset();
  }

  [[nodiscard]] int levels() const override {
    return std::max(primal.inverse->levels(), multipliers.inverse->levels());
  }

  Field primal;
  Field multipliers;

 private:
  /// The block triangle's transpose, which makes a pass symmetric. GCR does as well without it.
  Task subtract_primal_step(const double* r, double* z) {
    for (const auto& [whole, own] : primal.slots) primal.r[own] = r[whole];
    co_await primal.inverse->apply(primal.r.data(), primal.z.data());
    std::fill_n(z, forces_.size(), 0);
    for (const auto& [whole, own] : primal.slots) z[whole] = primal.z[own];
    Product<double> product{z, forces_.data()};
    co_await whole_->multiply({&product, 1});
    for (const auto& [whole, own] : multipliers.slots) multipliers.r[own] -= forces_[whole];
  }

  Context* context_;
  Operator* whole_;
  double constant_inverse_ = 0;
  /// B' times the multipliers, in H's rows.
  Buffer<double> forces_;
};

}  // namespace

Task build_saddle_point(Context& context, Rows& rows, const Halo& halo, Operator& whole,
                        std::unique_ptr<Preconditioner>& result) {
  SaddleBlocks blocks;
  co_await split_saddle_point(context, rows, halo, blocks);
  rows.shed_entries();
  auto saddle = std::make_unique<SaddlePoint>(context, whole);
  const double diagonal = std::reduce(blocks.schur.diagonal.begin(), blocks.schur.diagonal.end());
  co_await saddle->primal.build(context, whole.slots(), blocks.primal_rows, std::move(blocks.primal));
  co_await saddle->multipliers.build(context, whole.slots(), blocks.constraint_rows, std::move(blocks.schur));
  if (context.setup().schur() == v1::SCHUR_DIAGONAL) co_await saddle->measure_constant(diagonal);
  result = std::move(saddle);
}

}  // namespace gabp::nodes
