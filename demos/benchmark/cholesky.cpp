#include <Eigen/SparseCholesky>

#include "demos/benchmark/peers.hpp"

namespace gabp::benchmark {

PeerTrial try_cholesky(const Bench& bench, const StoredProblem& stored) {
  // A random graph's factor has more entries than 32 bits can count.
  using Sparse = Eigen::SparseMatrix<double, Eigen::ColMajor, std::int64_t>;
  double seconds = bench.limit;
  const auto work = [&] {
    const Problem problem = stored.load();
    const Index rows = problem.a.rows();
    Sparse a(rows, rows);
    a.resizeNonZeros(problem.a.nonzeros());
    std::copy(problem.a.offsets().begin(), problem.a.offsets().end(), a.outerIndexPtr());
    std::copy(problem.a.indices().begin(), problem.a.indices().end(), a.innerIndexPtr());
    std::copy(problem.a.values().begin(), problem.a.values().end(), a.valuePtr());
    const Eigen::VectorXd b = Eigen::VectorXd::Map(problem.b.data(), rows);

    const Stopwatch clock;
    const Eigen::SimplicialLDLT<Sparse> factor{a};
    const Eigen::VectorXd x = factor.solve(b);
    seconds = clock.seconds();
    problem.verify({x.data(), problem.b.size()}, tolerance);
  };
  const Ending ending = run_isolated(work, std::as_writable_bytes(std::span{&seconds, 1}), bench.limit);
  return {ending, seconds};
}

}  // namespace gabp::benchmark
