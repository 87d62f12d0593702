#pragma once

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <gabp/gabp.hpp>

// Between the library's types and Python's buffers and dicts.
namespace gabp::python {

namespace py = pybind11;
using namespace py::literals;

/// The numbers of a contiguous array, whose type the package has made sure of; none for a null handle.
template <class T>
class Borrowed {
 public:
  explicit Borrowed(py::handle array) {
    if (array && PyObject_GetBuffer(array.ptr(), &view_, PyBUF_SIMPLE) != 0) throw py::error_already_set{};
  }
  ~Borrowed() { PyBuffer_Release(&view_); }
  Borrowed(const Borrowed&) = delete;
  Borrowed& operator=(const Borrowed&) = delete;

  [[nodiscard]] std::span<const T> values() const {
    return {static_cast<const T*>(view_.buf), view_.len / sizeof(T)};
  }

 private:
  Py_buffer view_{};
};

/// Numbers that NumPy can take over without a copy.
template <class T>
struct Owned {
  std::vector<T> values;
};

template <class T>
py::object owned(std::vector<T> values) {
  return py::cast(Owned<T>{std::move(values)});
}

inline py::dict dict_of(const Report& report) {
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

/// An answer whose values NumPy can take over, and whose report becomes Python's only if somebody reads it.
template <class Scalar>
struct Answer {
  Report report;
  std::vector<Scalar> x;
};

/// As a tuple with all that most callers want of the report: the status and the warning.
template <class Scalar>
py::tuple outcome_of(Report report, std::vector<Scalar> x) {
  const py::str status{to_string(report.status)};
  const py::str warning{report.warning};
  return py::make_tuple(Answer<Scalar>{std::move(report), std::move(x)}, status, warning);
}

template <class Inference>
py::dict dict_of_inference(const Inference& found) {
  return py::dict{"status"_a = to_string(found.status), "note"_a = found.note};
}

template <class Found>
py::dict dict_with_values(Found found) {
  py::dict result = dict_of_inference(found);
  result["values"] = owned(std::move(found.values));
  return result;
}

template <class Found>
py::dict dict_of_variances(Found found) {
  py::dict more{"exact"_a = found.exact};
  if constexpr (std::is_same_v<Found, Variances>) more["errors"] = owned(std::move(found.errors));
  return py::dict{**more, **dict_with_values(std::move(found))};
}

/// Sets a field from the option of that name, if it was given.
template <class T>
void take(const py::dict& given, const char* name, T& field) {
  if (given.contains(name)) field = given[name].cast<T>();
}

inline Tls tls_of(const py::dict& given) {
  Tls tls;
  take(given, "tls_certificate", tls.certificate);
  take(given, "tls_key", tls.key);
  take(given, "tls_authority", tls.authority);
  return tls;
}

}  // namespace gabp::python
