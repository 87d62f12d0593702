"""The state that a pickled solver holds. Every version that was released must stay readable."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core

_VERSION = 1


@dataclass(frozen=True)
class StoredRows:
    """Compressed rows under SciPy's names, as the package does without SciPy."""

    shape: tuple[int, int]
    indptr: NDArray[Any]
    indices: NDArray[Any]
    data: NDArray[Any]

    def tocsr(self) -> "StoredRows":
        return self


def state_of(core: "_core._AnySolver", shape: tuple[int, int], options: dict[str, Any]) -> dict[str, Any]:
    *arrays, tolerance = core.snapshot()
    offsets, indices, values, b = map(np.asarray, arrays)
    if isinstance(core, _core.ComplexSolver):
        # Each entry a + i b is the block [a, -b; b, a], whose first row is enough.
        lengths = np.diff(offsets)
        upper = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)
        offsets = np.concatenate([[0], np.cumsum(lengths[::2])])
        indices, values = indices[upper] // 2, np.where(indices[upper] % 2, -1j, 1) * values[upper]
        b = b.view(complex)
    matrix = {"shape": shape, "indptr": offsets, "indices": indices, "data": values}
    return {"version": _VERSION, "A": matrix, "options": options, "b": b, "tolerance": tolerance}


def matrix_in(state: dict[str, Any]) -> StoredRows:
    if state.get("version") != _VERSION:
        raise ValueError(
            f"the solver was pickled in version {state.get('version')} of the format, but gabp "
            f"{_core.version} reads only version {_VERSION}; upgrade gabp"
        )
    return StoredRows(**state["A"])
