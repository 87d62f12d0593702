"""Turns the caller's arrays into what the library takes, and never changes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core

_LARGEST_SIDE = 2**31 - 2
_DOUBLE = np.dtype(np.float64)


def numbers(name: str, given: Any) -> NDArray[Any]:
    """Doubles, real or complex. A copy is made only if the type calls for one."""
    if type(given) is np.ndarray and given.dtype is _DOUBLE:
        return given
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked values; fill them first")
    array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, but is {_describe(given, array)}")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def _describe(given: Any, array: NDArray[Any]) -> str:
    return f"one of {array.dtype}" if array.ndim > 0 else f"of type {type(given).__name__}"


def packed(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


class CompressedRows:
    """Any SciPy sparse matrix or array, or anything that NumPy takes for a dense one."""

    def __init__(self, a: Any, name: str = "A") -> None:
        sparse = hasattr(a, "tocsr")
        if not sparse:
            a = numbers(name, a)
        if len(a.shape) != 2:
            raise ValueError(f"{name} must have two dimensions, but has the shape {a.shape}")
        if max(a.shape) > _LARGEST_SIDE:
            raise ValueError(f"{name} is past the limit of {_LARGEST_SIDE} rows or columns")
        self.shape: tuple[int, int] = a.shape
        # On a small matrix, SciPy's conversion from columns takes as long as the solve.
        self._by_columns = a if sparse and getattr(a, "format", None) == "csc" else None
        if sparse:
            a = a.tocsr() if self._by_columns is None else a
            offsets, count = a.indptr, a.indptr[-1]
            indices, self._values = a.indices[:count], numbers(name, a.data[:count])
        else:
            rows, indices = np.nonzero(a)
            offsets, self._values = np.searchsorted(rows, np.arange(a.shape[0] + 1)), a[rows, indices]
        width = np.int32 if offsets.dtype == indices.dtype == np.int32 else np.int64
        self._offsets, self._indices = packed(offsets, width), packed(indices, width)
        self._wide = width is np.int64
        self.is_complex = self._values.dtype.kind == "c"

    def _part(self, values: NDArray[Any]) -> _core.Matrix:
        arrays = self._offsets, self._indices, self._wide, packed(values, np.float64)
        rows, columns = self.shape
        if self._by_columns is None:
            return _core.Matrix(rows, columns, *arrays)
        try:
            return _core.Matrix(columns, rows, *arrays).transposed()
        except ValueError:
            # The same error, with the row and the column in their right places.
            CompressedRows(self._by_columns.tocsr()).matrix(self.is_complex)
            raise

    def real_part(self) -> _core.Matrix:
        return self._part(self._values.real)

    def matrix(self, as_complex: bool) -> _core.Matrix | _core.ComplexMatrix:
        real = self.real_part()
        return _core.ComplexMatrix(real, self._part(self._values.imag)) if as_complex else real


def real_matrix(name: str, given: Any) -> _core.Matrix:
    """A vector counts as one row."""
    rows = CompressedRows(given if hasattr(given, "tocsr") else np.atleast_2d(numbers(name, given)), name)
    if rows.is_complex:
        raise ValueError(f"{name} must be real")
    return rows.real_part()
