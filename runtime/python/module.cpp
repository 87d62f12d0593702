// The thin layer under the package: it takes plain buffers of the right type, and gives buffers and plain
// dicts.
#include <bit>

#include "nodes/support/process.hpp"
#include "runtime/matrix/csr.hpp"
#include "runtime/matrix/storage.hpp"
#include "runtime/python/columns.hpp"
#include "runtime/python/conversions.hpp"
#include "runtime/python/interruptible.hpp"
#include "runtime/python/peer.hpp"

namespace gabp::python {
namespace {

template <class T>
void bind_owned(py::module_& module, const char* name) {
  py::class_<Owned<T>>(module, name, py::buffer_protocol()).def_buffer([](Owned<T>& array) {
    return py::buffer_info{array.values.data(), std::ssize(array.values)};
  });
}

Matrix matrix_of(Index rows, Index columns, const py::buffer& offsets, const py::buffer& indices, bool wide,
                 const py::buffer& values) {
  const auto copy = [&]<class Integer>() {
    const Borrowed<Integer> starts{offsets};
    const Borrowed<Integer> places{indices};
    const Borrowed<double> numbers{values};
    const WithoutGil released;
    return runtime::copy_csr(rows, columns, starts.values(), places.values(), numbers.values());
  };
  return wide ? copy.operator()<std::int64_t>() : copy.operator()<std::int32_t>();
}

/// A's offsets, indices and values, with its stored zeros; then b and its tolerance.
py::tuple tuple_of(detail::Snapshot snapshot) {
  const detail::MatrixStorage& a = snapshot.a.storage();
  std::vector<std::int64_t> offsets{0};
  std::vector<Index> indices;
  std::vector<double> values;
  auto zero = a.zeros.begin();
  for (Index row = 0; row < a.rows; offsets.push_back(std::ssize(indices)), ++row) {
    indices.insert(indices.end(), a.indices.begin() + a.offsets[row], a.indices.begin() + a.offsets[row + 1]);
    values.insert(values.end(), a.values.begin() + a.offsets[row], a.values.begin() + a.offsets[row + 1]);
    for (; zero != a.zeros.end() && zero->first == row; ++zero) indices.push_back(zero->second);
    values.resize(indices.size(), 0.0);
  }
  return py::make_tuple(owned(std::move(offsets)), owned(std::move(indices)), owned(std::move(values)),
                        owned(std::move(snapshot.b)), snapshot.tolerance);
}

template <class Scalar>
void bind_answer(py::module_& module, const char* name) {
  py::class_<Answer<Scalar>>(module, name, py::buffer_protocol())
      .def_buffer([](Answer<Scalar>& answer) {
        return py::buffer_info{answer.x.data(), std::ssize(answer.x)};
      })
      .def("report", [](const Answer<Scalar>& answer) { return dict_of(answer.report); });
}

/// A choice comes as its place in the enumeration.
Options options_of(const py::dict& given) {
  Options options;
  const auto choose = [&]<class Enum>(const char* name) {
    return static_cast<Enum>(given[name].cast<int>());
  };
  if (given.contains("method")) options.method = choose.operator()<Method>("method");
  if (given.contains("schedule")) options.schedule = choose.operator()<Schedule>("schedule");
  if (given.contains("messages")) options.messages = choose.operator()<Messages>("messages");
  if (given.contains("acceleration")) options.acceleration = choose.operator()<Acceleration>("acceleration");
  if (given.contains("smoother")) options.smoother = choose.operator()<Smoother>("smoother");
  take(given, "tolerance", options.tolerance);
  take(given, "max_iterations", options.max_iterations);
  take(given, "time_limit", options.time_limit);
  take(given, "damping", options.damping);
  take(given, "omega", options.omega);
  if (given.contains("loading")) take(given, "loading", options.loading.emplace().share);
  take(given, "ridge", options.ridge);
  take(given, "rows_per_actor", options.rows_per_actor);
  take(given, "threads", options.threads);
  take(given, "workers", options.workers);
  take(given, "local_workers", options.local_workers);
  options.tls = tls_of(given);
  take(given, "wait", options.wait);
  take(given, "worker_timeout", options.worker_timeout);
  take(given, "block_size", options.block_size);
  take(given, "coordinates", options.coordinates);
  take(given, "null_space", options.null_space);
  take(given, "unchecked_lu", options.unchecked_lu);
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
    if (!progress_.is_none()) {
      options.progress = [this](const Progress& now) { return tell(now); };
      options.elimination_progress = [this](double share) { tell_share(share); };
    }
    if (!checkpoint_.is_none()) options.checkpoint = [this](std::span<const double> x) { hand_over(x); };
    if (!trace_.is_none()) options.message_trace = [this](const BeliefMessage& message) { show(message); };
    calls.run([&] { core.emplace(a, std::move(options)); });
  }

  py::tuple solve(const py::buffer& b, int transpose, const std::optional<py::buffer>& guess,
                  std::optional<double> tolerance) {
    const Borrowed<Scalar> side{b};
    const Borrowed<Scalar> start{guess ? py::handle{*guess} : py::handle{}};
    auto result = calls.run([&] {
      return core->solve(side.values(), static_cast<Transpose>(transpose), start.values(), tolerance);
    });
    return outcome_of(std::move(static_cast<Report&>(result)), std::move(result.x));
  }

  /// b, any guess and x hold so many columns, row by row.
  py::tuple solve_columns(const py::buffer& b, int transpose, const std::optional<py::buffer>& guess,
                          std::size_t width, bool parts, std::optional<double> tolerance) {
    const Borrowed<Scalar> sides{b};
    const Borrowed<Scalar> starts{guess ? py::handle{*guess} : py::handle{}};
    std::vector<Scalar> x;
    Report report = calls.run([&] {
      return python::solve_columns(*core, sides.values(), static_cast<Transpose>(transpose), starts.values(),
                                   width, parts, tolerance.value_or(tolerance_), x);
    });
    return outcome_of(std::move(report), std::move(x));
  }

  py::object precondition(const py::buffer& residual, int transpose) {
    const Borrowed<Scalar> given{residual};
    return owned(
        calls.run([&] { return core->precondition(given.values(), static_cast<Transpose>(transpose)); }));
  }

  py::tuple update() {
    Report report = calls.run([&] { return core->update(); });
    const auto x = core->solution();
    std::vector<Scalar> copy;
    // The x of a growing model then fits where an earlier one was, and needs no fresh pages.
    copy.reserve(std::bit_ceil(x.size()));
    copy.assign(x.begin(), x.end());
    return outcome_of(std::move(report), std::move(copy));
  }

  py::dict variances(int method, const py::buffer& rows, std::optional<Matrix> of, int samples,
                     std::uint64_t seed) {
    const Borrowed<Index> chosen{rows};
    const VarianceOptions wanted{static_cast<VarianceMethod>(method),
                                 {chosen.values().begin(), chosen.values().end()},
                                 std::move(of),
                                 samples,
                                 seed};
    return dict_of_variances(calls.run([&] { return core->variances(wanted); }));
  }

  void add_a(const py::buffer& rows, const py::buffer& columns, const py::buffer& values) {
    idle().add_a(Borrowed<Index>{rows}.values(), Borrowed<Index>{columns}.values(),
                 Borrowed<Scalar>{values}.values());
  }

  void add_b(const py::buffer& rows, const py::buffer& values) {
    idle().add_b(Borrowed<Index>{rows}.values(), Borrowed<Scalar>{values}.values());
  }

  void marginalize(const py::buffer& rows) {
    const Borrowed<Index> chosen{rows};
    calls.run([&] { core->marginalize(chosen.values()); });
  }

  /// For a short call, which keeps the GIL. In a forked child the first call sets up anew, and is not short.
  Core& idle() {
    calls.require_idle();
    if (birthplace_.inherited()) {
      calls.run([this] { core->solve_block({}); });
      birthplace_ = {};
    }
    return *core;
  }

  Interruptible calls;
  std::optional<Core> core;

 private:
  bool tell(const Progress& now, std::optional<double> share = {}) {
    bool goes_on = false;
    calls.with_gil([&] {
      const py::tuple fields =
          py::make_tuple(now.iteration, now.seconds, now.relative_residual, now.messages, share);
      goes_on = call_python(progress_, fields).template cast<bool>();
    });
    return goes_on;
  }

  void tell_share(double share) {
    if (!tell({.seconds = calls.seconds(), .relative_residual = 1}, share)) calls.flag = true;
  }

  void hand_over(std::span<const double> x) {
    calls.with_gil(
        [&] { call_python(checkpoint_, py::make_tuple(owned(std::vector<double>(x.begin(), x.end())))); });
  }

  void show(const BeliefMessage& message) {
    calls.with_gil([&] {
      call_python(trace_, py::make_tuple(py::dict{"time"_a = message.seconds, "from"_a = message.from,
                                                  "to"_a = message.to, "precision"_a = message.precision,
                                                  "mean"_a = message.mean}));
    });
  }

  py::object progress_;
  py::object checkpoint_;
  py::object trace_;
  double tolerance_;
  nodes::Birthplace birthplace_;
};

template <class Core, class Operand, class Scalar>
auto bind_solver(py::module_& module, const char* name) {
  using Bound = BoundSolver<Core, Operand, Scalar>;
  return py::class_<Bound>(module, name)
      .def(py::init<const Operand&, const py::dict&, py::object, py::object, py::object>())
      .def("solve", &Bound::solve)
      .def("solve_columns", &Bound::solve_columns)
      .def("precondition", &Bound::precondition)
      .def("update", &Bound::update)
      .def("snapshot",
           [](Bound& self) {
             self.calls.require_idle();
             return tuple_of(self.core->snapshot());
           })
      .def("remember",
           [](Bound& self, const py::buffer& b, double tolerance) {
             self.idle().remember(Borrowed<double>{b}.values(), tolerance);
           })
      .def("variances", &Bound::variances)
      .def("add_a", &Bound::add_a)
      .def("add_b", &Bound::add_b)
      .def("marginalize", &Bound::marginalize)
      .def("add_variables", [](Bound& self, Index count) { return self.idle().add_variables(count); })
      .def("unknowns", [](Bound& self) { return self.idle().solution().size(); })
      .def("set_b", [](Bound& self, Index row, Scalar value) { self.idle().set_b(row, value); })
      .def("set_a",
           [](Bound& self, Index row, Index column, Scalar value) { self.idle().set_a(row, column, value); })
      .def("set_matrix",
           [](Bound& self, const Operand& a) { self.calls.run([&] { self.core->set_matrix(a); }); });
}

using RealSolver = BoundSolver<Solver, Matrix, double>;

py::dict covariances(RealSolver& self, const std::optional<Matrix>& pattern) {
  const Covariances found =
      self.calls.run([&] { return pattern ? self.core->covariances(*pattern) : self.core->covariances(); });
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

py::dict joint_covariance(RealSolver& self, const py::buffer& rows) {
  const Borrowed<Index> chosen{rows};
  return dict_with_values(self.calls.run([&] { return self.core->joint_covariance(chosen.values()); }));
}

py::dict sample(RealSolver& self, int count, std::uint64_t seed) {
  return dict_with_values(self.calls.run([&] { return self.core->sample(count, seed); }));
}

py::dict inertia(RealSolver& self) {
  const Inertia found = self.calls.run([&] { return self.core->inertia(); });
  return py::dict{**dict_of_inference(found), "positive"_a = found.positive, "negative"_a = found.negative,
                  "zero"_a = found.zero};
}

py::dict log_determinant(RealSolver& self, int method, int samples, std::uint64_t seed) {
  const LogDeterminant found = self.calls.run([&] {
    return self.core->log_determinant({static_cast<VarianceMethod>(method), samples, seed});
  });
  return py::dict{**dict_of_inference(found), "value"_a = found.value, "sign"_a = found.sign,
                  "error"_a = found.error};
}

/// Makes the package's own exception from a kind of error and its message. It lasts as long as the process.
py::handle translate;

void raise_translated(std::exception_ptr thrown) {  // NOLINT(*-unnecessary-value-param): pybind11's signature
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    const char* kind = dynamic_cast<const InputError*>(&error) != nullptr     ? "input"
                       : dynamic_cast<const ClusterError*>(&error) != nullptr ? "cluster"
                                                                              : "other";
    const py::object raised = translate(kind, py::bytes{error.what()}.attr("decode")("utf-8", "replace"));
    PyErr_SetObject(raised.get_type().ptr(), raised.ptr());
  }
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  module.attr("version") = GABP_VERSION;
  module.def("set_translator", [](py::function translator) { translate = translator.release(); });
  Py_AtExit(await_work_at_exit);
  py::register_local_exception_translator(raise_translated);
  bind_owned<double>(module, "Reals");
  bind_owned<Complex>(module, "Complexes");
  bind_answer<double>(module, "RealAnswer");
  bind_answer<Complex>(module, "ComplexAnswer");
  bind_owned<Index>(module, "Indices");
  bind_owned<std::int64_t>(module, "Offsets");
  py::class_<Matrix>(module, "Matrix")
      .def(py::init(&matrix_of))
      .def("transposed", &Matrix::transposed, py::call_guard<WithoutGil>{});
  py::class_<ComplexMatrix>(module, "ComplexMatrix").def(py::init<Matrix, Matrix>());
  bind_solver<Solver, Matrix, double>(module, "Solver")
      .def("covariances", covariances)
      .def("joint_covariance", joint_covariance)
      .def("sample", sample)
      .def("inertia", inertia)
      .def("log_determinant", log_determinant);
  bind_solver<ComplexSolver, ComplexMatrix, Complex>(module, "ComplexSolver");
  bind_peer(module);
}

}  // namespace gabp::python
