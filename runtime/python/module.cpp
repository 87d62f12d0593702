// The thin layer under the package: it takes plain buffers of the right type, and gives plain dicts.
#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <gabp/gabp.hpp>

#include "runtime/matrix/csr.hpp"
#include "runtime/python/interruptible.hpp"

namespace gabp::python {
namespace {

namespace py = pybind11;
using namespace py::literals;

/// The buffer must outlive it.
template <class T>
std::span<const T> span_of(const py::buffer_info& buffer) {
  if (buffer.ndim != 1 || buffer.itemsize != sizeof(T) || (buffer.size > 1 && buffer.strides[0] != sizeof(T)))
    throw InputError{"an array is not contiguous, or not of the expected type"};
  return {static_cast<const T*>(buffer.ptr), static_cast<std::size_t>(buffer.size)};
}

/// Numbers that NumPy can take over without a copy.
template <class T>
struct Owned {
  std::vector<T> values;
};

template <class T>
py::object owned(std::vector<T> values) {
  return py::cast(Owned<T>{std::move(values)});
}

template <class T>
void bind_owned(py::module_& module, const char* name) {
  py::class_<Owned<T>>(module, name, py::buffer_protocol()).def_buffer([](Owned<T>& array) {
    return py::buffer_info{array.values.data(), std::ssize(array.values)};
  });
}

Matrix matrix_of(Index rows, Index columns, const py::buffer& offsets, const py::buffer& indices,
                 const py::buffer& values) {
  const std::array buffers{offsets.request(), indices.request(), values.request()};
  const py::gil_scoped_release release;
  const auto copy = [&]<class Integer>() {
    return runtime::copy_csr(rows, columns, span_of<Integer>(buffers[0]), span_of<Integer>(buffers[1]),
                             span_of<double>(buffers[2]));
  };
  return buffers[1].itemsize == 4 ? copy.operator()<std::int32_t>() : copy.operator()<std::int64_t>();
}

py::dict dict_of(const Report& report) {
  const Recipe& parts = report.recipe;
  const py::dict recipe{"outer"_a = parts.outer,
                        "form"_a = parts.form,
                        "preconditioner"_a = parts.preconditioner,
                        "coarsening"_a = parts.coarsening,
                        "storage"_a = parts.storage,
                        "precision"_a = parts.precision,
                        "scaling"_a = parts.scaling};
  py::list losses;
  for (const LostWorker& lost : report.lost_workers)
    losses.append(py::dict{"address"_a = lost.address, "cause"_a = lost.cause});
  return py::dict{"status"_a = to_string(report.status),
                  "rows"_a = report.rows,
                  "columns"_a = report.columns,
                  "problem"_a = to_string(report.problem),
                  "method"_a = to_string(report.method),
                  "choice"_a = report.choice,
                  "recipe"_a = recipe,
                  "hint"_a = report.hint,
                  "warning"_a = report.warning,
                  "iterations"_a = report.iterations,
                  "relative_residual"_a = report.relative_residual,
                  "misfit"_a = report.misfit,
                  "error_estimate"_a = report.error_estimate,
                  "rank"_a = report.rank,
                  "factor_bytes"_a = report.factor_bytes,
                  "actors"_a = report.actors,
                  "levels"_a = report.levels,
                  "messages"_a = report.messages,
                  "bytes"_a = report.bytes,
                  "variables_woken"_a = report.variables_woken,
                  "setup_seconds"_a = report.setup_seconds,
                  "solve_seconds"_a = report.solve_seconds,
                  "workers_lost"_a = report.workers_lost,
                  "lost_workers"_a = losses,
                  "streamed"_a = report.streamed,
                  "schedule"_a = report.schedule ? std::optional{to_string(*report.schedule)} : std::nullopt,
                  "belief_messages"_a = report.belief_messages,
                  "_summary"_a = report.summary()};
}

template <class Inference>
py::dict dict_of_inference(const Inference& found) {
  return py::dict{"status"_a = to_string(found.status), "note"_a = found.note};
}

/// A choice comes as its place in the enumeration.
Options options_of(const py::dict& given) {
  Options options;
  const auto take = [&]<class T>(const char* name, T& field) {
    if (given.contains(name)) field = given[name].cast<T>();
  };
  const auto choose = [&]<class Enum>(const char* name) {
    return static_cast<Enum>(given[name].cast<int>());
  };
  if (given.contains("method")) options.method = choose.operator()<Method>("method");
  if (given.contains("schedule")) options.schedule = choose.operator()<Schedule>("schedule");
  if (given.contains("messages")) options.messages = choose.operator()<Messages>("messages");
  if (given.contains("acceleration")) options.acceleration = choose.operator()<Acceleration>("acceleration");
  if (given.contains("smoother")) options.smoother = choose.operator()<Smoother>("smoother");
  take("tolerance", options.tolerance);
  take("max_iterations", options.max_iterations);
  take("time_limit", options.time_limit);
  take("damping", options.damping);
  take("omega", options.omega);
  if (given.contains("loading")) take("loading", options.loading.emplace().share);
  take("ridge", options.ridge);
  take("rows_per_actor", options.rows_per_actor);
  take("threads", options.threads);
  take("workers", options.workers);
  take("local_workers", options.local_workers);
  take("tls_certificate", options.tls.certificate);
  take("tls_key", options.tls.key);
  take("tls_authority", options.tls.authority);
  take("worker_timeout", options.worker_timeout);
  take("block_size", options.block_size);
  take("coordinates", options.coordinates);
  take("null_space", options.null_space);
  return options;
}

template <class Core, class Operand, class Scalar>
class BoundSolver {
 public:
  BoundSolver(const Operand& a, const py::dict& given, py::object progress, py::object checkpoint,
              py::object trace)
      : progress_{std::move(progress)}, checkpoint_{std::move(checkpoint)}, trace_{std::move(trace)} {
    Options options = options_of(given);
    tolerance_ = options.tolerance;
    options.interrupt = &calls.flag;
    if (!progress_.is_none()) options.progress = [this](const Progress& now) { return tell(now); };
    if (!checkpoint_.is_none()) options.checkpoint = [this](std::span<const double> x) { hand_over(x); };
    if (!trace_.is_none()) options.message_trace = [this](const BeliefMessage& message) { show(message); };
    calls.run([&] { core.emplace(a, std::move(options)); });
  }

  py::dict solve(const py::buffer& b, const py::buffer& guess, std::optional<double> tolerance) {
    const std::array buffers{b.request(), guess.request()};
    return with_x(calls.run([&] {
      return core->solve(span_of<Scalar>(buffers[0]), span_of<Scalar>(buffers[1]),
                         tolerance.value_or(tolerance_));
    }));
  }

  py::list solve_block(const std::vector<py::buffer>& columns, std::optional<double> tolerance) {
    std::vector<std::vector<Scalar>> sides;
    for (const py::buffer& column : columns) {
      const py::buffer_info buffer = column.request();
      sides.emplace_back(span_of<Scalar>(buffer).begin(), span_of<Scalar>(buffer).end());
    }
    py::list results;
    for (auto& result : calls.run([&] { return core->solve_block(sides, tolerance.value_or(tolerance_)); }))
      results.append(with_x(std::move(result)));
    return results;
  }

  py::dict update() {
    py::dict report = dict_of(calls.run([&] { return core->update(); }));
    const auto x = core->solution();
    report["x"] = owned(std::vector<Scalar>(x.begin(), x.end()));
    return report;
  }

  py::dict variances(int method, const std::vector<Index>& rows) {
    auto found = calls.run([&] { return core->variances({static_cast<VarianceMethod>(method), rows}); });
    py::dict result = dict_of_inference(found);
    result["exact"] = found.exact;
    result["values"] = owned(std::move(found.values));
    return result;
  }

  Core& idle() {
    calls.require_idle();
    return *core;
  }

  Interruptible calls;
  std::optional<Core> core;

 private:
  template <class Answer>
  static py::dict with_x(Answer result) {
    py::dict report = dict_of(result);
    report["x"] = owned(std::move(result.x));
    return report;
  }

  bool tell(const Progress& now) {
    const py::gil_scoped_acquire acquire;
    try {
      return progress_(now.iteration, now.seconds, now.relative_residual, now.messages).template cast<bool>();
    } catch (const py::error_already_set&) {
      calls.stop(std::current_exception());
      return false;
    }
  }

  void hand_over(std::span<const double> x) {
    const py::gil_scoped_acquire acquire;
    try {
      checkpoint_(owned(std::vector<double>(x.begin(), x.end())));
    } catch (const py::error_already_set&) {
      calls.stop(std::current_exception());
    }
  }

  void show(const BeliefMessage& message) {
    if (calls.flag) return;
    const py::gil_scoped_acquire acquire;
    try {
      trace_(py::dict{"time"_a = message.seconds, "from"_a = message.from, "to"_a = message.to,
                      "precision"_a = message.precision, "mean"_a = message.mean});
    } catch (const py::error_already_set&) {
      calls.stop(std::current_exception());
    }
  }

  py::object progress_;
  py::object checkpoint_;
  py::object trace_;
  double tolerance_;
};

template <class Core, class Operand, class Scalar>
auto bind_solver(py::module_& module, const char* name) {
  using Bound = BoundSolver<Core, Operand, Scalar>;
  return py::class_<Bound>(module, name)
      .def(py::init<const Operand&, const py::dict&, py::object, py::object, py::object>())
      .def("solve", &Bound::solve)
      .def("solve_block", &Bound::solve_block)
      .def("update", &Bound::update)
      .def("variances", &Bound::variances)
      .def("set_b", [](Bound& self, Index row, Scalar value) { self.idle().set_b(row, value); })
      .def("set_a",
           [](Bound& self, Index row, Index column, Scalar value) { self.idle().set_a(row, column, value); })
      .def("set_matrix",
           [](Bound& self, const Operand& a) { self.calls.run([&] { self.core->set_matrix(a); }); });
}

using RealSolver = BoundSolver<Solver, Matrix, double>;

py::dict covariances(RealSolver& self) {
  const Covariances found = self.calls.run([&] { return self.core->covariances(); });
  std::vector<Index> rows;
  std::vector<Index> columns;
  std::vector<double> values;
  for (const Triplet& entry : found.entries) {
    rows.push_back(entry.row);
    columns.push_back(entry.column);
    values.push_back(entry.value);
  }
  return py::dict{**dict_of_inference(found), "rows"_a = owned(std::move(rows)),
                  "columns"_a = owned(std::move(columns)), "values"_a = owned(std::move(values))};
}

py::dict log_determinant(RealSolver& self) {
  const LogDeterminant found = self.calls.run([&] { return self.core->log_determinant(); });
  return py::dict{**dict_of_inference(found), "value"_a = found.value, "sign"_a = found.sign};
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  module.attr("version") = GABP_VERSION;
  py::register_local_exception<Error>(module, "Error");
  py::register_local_exception<InputError>(module, "InputError");
  py::register_local_exception<ClusterError>(module, "ClusterError");
  bind_owned<double>(module, "Reals");
  bind_owned<Complex>(module, "Complexes");
  bind_owned<Index>(module, "Indices");
  py::class_<Matrix>(module, "Matrix").def(py::init(&matrix_of));
  py::class_<ComplexMatrix>(module, "ComplexMatrix").def(py::init<Matrix, Matrix>());
  bind_solver<Solver, Matrix, double>(module, "Solver")
      .def("covariances", covariances)
      .def("log_determinant", log_determinant);
  bind_solver<ComplexSolver, ComplexMatrix, Complex>(module, "ComplexSolver");
}

}  // namespace gabp::python
