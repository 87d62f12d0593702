#include "runtime/inference/lanczos_job.hpp"

#include "runtime/inference/no_answer.hpp"
#include "runtime/iterative/launch.hpp"
#include "runtime/policy/routes.hpp"

namespace gabp::runtime {
namespace {

/// Takes the nodes' vector into the user's order and the units of a sample.
class SampleGatherer final : public RunObserver {
 public:
  SampleGatherer(const Layout& layout, Vector& x) : layout_{&layout}, x_{&x} {}

  void on_estimate(Index first_row, std::span<const double> values) override {
    if (x_->empty()) return;
    const double unit = std::sqrt(layout_->scaling.unit);
    for (const double value : values) {
      const Index row = layout_->division.user_row(first_row++);
      (*x_)[row] = value * layout_->column_scale(row) * unit;
    }
  }

 private:
  const Layout* layout_;
  Vector* x_;
};

}  // namespace

void refuse_as_precision(const std::string& reason) {
  throw InputError{"sampling needs a symmetric positive definite matrix, but " + reason};
}

LanczosJob::LanczosJob(Model& model)
    : model_{&model},
      recipe_{recipe_for_lanczos(model.system, model.options(), model.deployment.resources())} {}

v1::Done LanczosJob::run(v1::Solve::Function function, std::span<const double> z, double reduction,
                         Vector& x) {
  v1::Solve solve;
  *solve.mutable_recipe() = recipe_;
  solve.set_function(function);
  solve.set_max_iterations(model_->options().max_iterations);
  solve.set_target(reduction * norm_of(z));
  const auto fill = [&](Index row, std::span<double> values) {
    for (double& value : values) value = z[job_->layout().division.user_row(row++)];
  };
  const Watch& watch = model_->deployment.watch();
  std::optional<v1::Done> done;
  for (; !done; watch.check_in()) {
    try {
      if (!job_) job_ = launch(model_->deployment, model_->system, recipe_);
      SampleGatherer gatherer{job_->layout(), x};
      done = job_->run(solve, fill, gatherer, false);
    } catch (const WorkerLost&) {
      job_.reset();
    }
  }
  if (done->outcome() == v1::OUTCOME_REACHED) return *done;
  if (done->outcome() == v1::OUTCOME_INDEFINITE) refuse_as_precision("this one is indefinite or singular");
  if (done->outcome() == v1::OUTCOME_ITERATION_LIMIT)
    throw NoAnswer{Status::iteration_limit, "the iterations ran out; raise --max-iterations"};
  throw NoAnswer{Status::stagnated,
                 "the matrix is singular, or too ill-conditioned to be sampled by iterations"};
}

Vector LanczosJob::sample(std::span<const double> z, double reduction) {
  Vector x(z.size());
  run(v1::Solve::FUNCTION_INVERSE_ROOT, z, reduction, x);
  return x;
}

double LanczosJob::probe_determinant(std::span<const double> z, double reduction) {
  if (!log_diagonal_) {
    long double sum = 0;
    for (const double entry : model_->system.original_rows().diagonal()) sum += std::log(entry);
    log_diagonal_ = static_cast<double>(sum);
  }
  Vector unused;
  return *log_diagonal_ + run(v1::Solve::FUNCTION_LOGARITHM, z, reduction, unused).quadratic_form();
}

}  // namespace gabp::runtime
