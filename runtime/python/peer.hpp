#pragma once

#include <pybind11/pybind11.h>

namespace gabp::python {

void bind_peer(pybind11::module_& module);

}  // namespace gabp::python
