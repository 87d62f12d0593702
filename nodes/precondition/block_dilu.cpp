#include "nodes/formats/point.hpp"
#include "nodes/precondition/block_pivots.hpp"
#include "nodes/precondition/dilu.hpp"

namespace gabp::nodes {
namespace {

/// The passes of a sweep, each in place. They leave out the entries for ghosts.
template <class Real, int Size>
struct BlockPasses {
  using P = Point<Real, Size>;

  const BlockPattern& pattern;
  const PartValues<Real>& values;
  const Real* inverses;

  /// x = (P + L)^-1 x.
  void forward(Real* x) const {
    vectorized([=, *this] {
      for (int point = 0; point < pattern.points; ++point) {
        Real* own = x + std::size_t{Size} * point;
        const P potential = P::at(own) - P::product(pattern.lower, values.lower, point, x);
        P::product(inverses + point * P::area, potential).store(own);
      }
    });
  }

  /// x = (P + U)^-1 P x. If there is a residual, it loses (D + U) x.
  void backward(Real* x, Real* residual) const {
    vectorized([=, *this] {
      for (int point = pattern.points - 1; point >= 0; --point) {
        const std::size_t row = std::size_t{Size} * point;
        const P later = P::template product<true>(pattern.upper, values.upper, point, x);
        const P mean = P::at(x + row) - P::product(inverses + point * P::area, later);
        mean.store(x + row);
        if (residual == nullptr) continue;
        (P::at(residual + row) - later - P::product(&values.diagonal[point * P::area], mean))
            .store(residual + row);
      }
    });
  }

  /// residual -= L x.
  void finish_residual(const Real* x, Real* residual) const {
    vectorized([=, *this] {
      for (int point = 0; point < pattern.points; ++point) {
        Real* own = residual + std::size_t{Size} * point;
        (P::at(own) - P::product(pattern.lower, values.lower, point, x)).store(own);
      }
    });
  }

  /// Turns r into (P + L)^-1 (r - A x). `moved` must start as x: adding the steps to it as the pass goes
  /// makes one product serve the residual and the forward messages.
  void forward_from(Real* moved, Real* r) const {
    vectorized([=, *this] {
      for (int point = 0; point < pattern.points; ++point) {
        const std::size_t row = std::size_t{Size} * point;
        const P residual = P::at(r + row) - P::product(&values.diagonal[point * P::area], moved + row) -
                           P::product(pattern.upper, values.upper, point, moved) -
                           P::product(pattern.lower, values.lower, point, moved);
        const P step = P::product(inverses + point * P::area, residual);
        step.store(r + row);
        (P::at(moved + row) + step).store(moved + row);
      }
    });
  }
};

template <class Real, class Outer>
class BlockDiluSmoother final : public Smoother<Real, Outer> {
 public:
  BlockDiluSmoother(Context& context, const BlockMatrix<Real>& matrix)
      : mailbox_{&context.mailbox},
        matrix_{matrix},
        inverses_{inverse_block_pivots(matrix, context.setup())} {}

  void apply(const Outer* r, Real* x, Outer* z) const override {
    sweep(r, x, nullptr);
    std::copy_n(x, rows_, z);
  }

  Task presmooth(const Outer* r, Real* x, Real* work) const override {
    std::copy_n(r, rows_, work);
    sweep(r, x, work);
    send_boundary(*mailbox_, halo(), x);
    run([&](auto passes) { passes.finish_residual(x, work); });
    co_await receive_ghosts(*mailbox_, halo(), x + matrix_.pattern->slots());
    add_outer_product(matrix_, Real{-1}, x, work);
  }

  Task postsmooth(const Outer* r, Real* x, Real* work, Outer* z) const override {
    co_await exchange(*mailbox_, halo(), x, x + matrix_.pattern->slots());
    std::copy_n(r, rows_, work);
    std::copy_n(x, rows_, z);
    add_outer_product(matrix_, Real{-1}, x, work);
    run([&](auto passes) {
      passes.forward_from(x, work);
      passes.backward(work, nullptr);
    });
    for (int row = 0; row < rows_; ++row) z[row] += work[row];
  }

 private:
  [[nodiscard]] const Halo& halo() const { return matrix_.pattern->halo; }

  template <class Body>
  void run(Body body) const {
    with_block_size(matrix_.pattern->size, [&](auto size) {
      body(BlockPasses<Real, size()>{*matrix_.pattern, *matrix_.values, inverses_.data()});
    });
  }

  void sweep(const Outer* r, Real* x, Real* residual) const {
    std::copy_n(r, rows_, x);
    run([&](auto passes) {
      passes.forward(x);
      passes.backward(x, residual);
    });
  }

  Mailbox* mailbox_;
  BlockMatrix<Real> matrix_;
  int rows_ = matrix_.pattern->rows();
  Buffer<Real> inverses_;
};

}  // namespace

template <class Real, class Outer>
std::unique_ptr<Smoother<Real, Outer>> dilu_smoother(Context& context, const BlockMatrix<Real>& matrix) {
  return std::make_unique<BlockDiluSmoother<Real, Outer>>(context, matrix);
}

template std::unique_ptr<Smoother<float, float>> dilu_smoother(Context&, const BlockMatrix<float>&);
template std::unique_ptr<Smoother<float, double>> dilu_smoother(Context&, const BlockMatrix<float>&);
template std::unique_ptr<Smoother<double, double>> dilu_smoother(Context&, const BlockMatrix<double>&);

}  // namespace gabp::nodes
