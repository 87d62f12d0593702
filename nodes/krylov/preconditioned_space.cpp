#include <algorithm>
#include <optional>

#include "nodes/formats/level_operator.hpp"
#include "nodes/krylov/parts.hpp"
#include "nodes/live/edited_operator.hpp"
#include "nodes/multilevel/hierarchy.hpp"
#include "nodes/precondition/loaded_gabp.hpp"
#include "nodes/saddle/saddle_point.hpp"

namespace gabp::nodes {
namespace {

/// K K for the augmented matrix K = [d I, A'; A, -d I], whose blocks are A'A + d d I and A A' + d d I.
class NormalOperator final : public Operator {
 public:
  explicit NormalOperator(Operator& augmented) : Operator{augmented.slots()}, augmented_{&augmented} {}

  Task multiply(std::span<Product<double>> products) override {
    halfway_.resize(std::max(halfway_.size(), products.size() * slots_.vector_size), 0.0);
    const auto halfway = [&](std::size_t k) { return &halfway_[k * slots_.vector_size]; };
    std::vector<Product<double>> halves;
    for (std::size_t k = 0; k < products.size(); ++k) halves.push_back({products[k].x, halfway(k)});
    co_await augmented_->multiply(halves);
    for (std::size_t k = 0; k < products.size(); ++k) {
      halves[k] = {halfway(k), products[k].y};
      products[k].energy = Vectors<double>{slots_.slices}.dot(halfway(k), halfway(k));
    }
    co_await augmented_->multiply(halves);
  }

 private:
  Operator* augmented_;
  Buffer<double> halfway_;
};

/// The inverse diagonal of K K for Jacobi's preconditioner, or the identity for none.
class DiagonalPreconditioner final : public Preconditioner {
 public:
  DiagonalPreconditioner(const Rows& rows, const Slots& slots, bool jacobi)
      : inverses_(std::size_t{lanes} * slots.slices, 1.0) {
    for (int row = 0; jacobi && row < rows.count(); ++row) {
      double square = rows.diagonal[row] * rows.diagonal[row];
      for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
        square += rows.values[k] * rows.values[k];
      inverses_[slots.of(row)] = square > 0 ? 1 / square : 0;
    }
  }

  Task apply(const double* r, double* z) override {
    std::transform(inverses_.begin(), inverses_.end(), r, z, std::multiplies{});
    co_return;
  }

 private:
  Buffer<double> inverses_;
};

class PreconditionedSpace final : public Space<double> {
 public:
  PreconditionedSpace(Context& context, Rows& rows) : Space{context}, rows_{&rows} {}

  Task set_up() override {
    const v1::Setup& setup = context_->setup();
    if (setup.storage() != v1::STORAGE_SELL && setup.storage() != v1::STORAGE_BLOCKS) no_such_part();
    const Halo halo = localize(*rows_, *context_, context_->everyone());
    slots_ = matrix_.emplace(*context_, *rows_, halo).slots();
    if (!rows_->weights.empty()) weights_ = by_slot(rows_->weights);
    if (!rows_->residual_weights.empty()) residual_weights_ = by_slot(rows_->residual_weights);
    if (setup.form() == v1::FORM_NORMAL || setup.preconditioner() == v1::PRECONDITIONER_NONE) {
      preconditioner_ = std::make_unique<DiagonalPreconditioner>(
          *rows_, slots_, setup.preconditioner() == v1::PRECONDITIONER_JACOBI);
    } else if (setup.preconditioner() == v1::PRECONDITIONER_LOADED_GABP) {
      preconditioner_ = loaded_gabp(*context_, *rows_, halo, slots_);
    } else if (setup.schur() != v1::SCHUR_NONE) {
      if (!setup.symmetric()) no_such_part();
      co_await build_saddle_point(*context_, *rows_, halo, *matrix_, preconditioner_);
    } else {
      co_await build_hierarchy(*context_, *rows_, halo, matrix_->for_preconditioner(), preconditioner_);
    }
    rows_->shed_entries();
  }

  Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) override {
    operator_ = edited_ ? static_cast<Operator*>(&*edited_) : &*matrix_;
    NormalOperator normal{*operator_};
    if (context_->setup().form() == v1::FORM_NORMAL) operator_ = &normal;
    Vector r = by_slot(std::exchange(b, {}));
    Vector x = zeros();
    begin_solve(x);
    context_->linear_cycles = monitor.solve().one_pass();
    preconditioner_->begin_run(monitor);
    co_await krylov_method<double>(monitor.solve())(*this, monitor, r, x);
    if (monitor.outcome() != v1::OUTCOME_REACHED) preconditioner_->reset();
    send_estimate(false, x);
  }

  // The preconditioner stays as it was set up.
  void include(const Edits& edits) override { edited_.emplace(*context_, *matrix_, edits); }
  void read_column(int row, std::vector<RowEntry>& into) override { matrix_->read_column(row, into); }
  [[nodiscard]] int levels() const override { return preconditioner_->levels(); }

  Task apply(Vector& p, Vector& z, Vector& q) override {
    co_await preconditioner_->apply(p.data(), z.data());
    Product<double> product{z.data(), q.data()};
    co_await operator_->multiply({&product, 1});
  }

  [[nodiscard]] Norms norms_of(const Vector& r, double square) const override {
    return weighted(r.data(), square);
  }

  Task precondition(CgVectors<double> v, std::array<double, 2>& products) override {
    co_await preconditioner_->apply(v.r, v.z);
    products = vectors().dots(v.z, v.r, v.q);
    co_await allreduce(products);
  }

  Task update_direction(CgVectors<double> v, double alpha, double beta, double& curvature) override {
    vectors().update_direction(v.x, alpha, v.p, beta, v.z);
    Product<double> product{v.p, v.q};
    co_await operator_->multiply({&product, 1});
    curvature = product.energy;
  }

  Norms update_residual(CgVectors<double> v, double alpha) override {
    return weighted(v.r, vectors().add_and_square(v.r, -alpha, v.q));
  }

 private:
  Vector current_estimate() override {
    Vector estimate = Space::current_estimate();
    preconditioner_->estimate_first_step(estimate.data());
    return estimate;
  }

  void send_estimate(bool checkpoint, const Vector& x) const override {
    context_->send_estimate(checkpoint, rows_->count(), [&](int row) { return x[slots_.of(row)]; });
  }

  [[nodiscard]] Vector by_slot(const Buffer<double>& by_row) const {
    Vector vector = zeros();
    for (std::size_t row = 0; row < by_row.size(); ++row) vector[slots_.of(row)] = by_row[row];
    return vector;
  }

  [[nodiscard]] Norms weighted(const double* r, double square) const {
    return {weights_.empty() ? square : vectors().weighted_square(r, weights_.data()),
            residual_weights_.empty() ? 0 : vectors().weighted_square(r, residual_weights_.data())};
  }

  Rows* rows_;
  std::optional<LevelOperator> matrix_;
  std::optional<EditedOperator> edited_;
  /// What the solve in hand multiplies by.
  Operator* operator_ = nullptr;
  std::unique_ptr<Preconditioner> preconditioner_;
  Vector weights_;
  Vector residual_weights_;
};

}  // namespace

std::unique_ptr<Program> preconditioned_space(Context& context, Rows& rows) {
  return std::make_unique<PreconditionedSpace>(context, rows);
}

}  // namespace gabp::nodes
