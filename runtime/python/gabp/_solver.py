"""The solver, and the function that uses one once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import CompressedRows, numbers, packed
from ._errors import NotConverged, warned
from ._options import Options, choice, chosen_rows, for_library, real, whole
from ._results import Covariances, LogDeterminant, Progress, Result, Variances, fields_of, result_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _with_fields(callback: Callable[[Progress], bool | None]) -> Callable[[int, float, float, int], bool]:
    def tell(iteration: int, seconds: float, residual: float, messages: int) -> bool:
        verdict = callback(Progress(iteration, seconds, residual, messages))
        return verdict is None or bool(verdict)

    return tell


class Solver:
    """Sets up once for a matrix, and then solves for any number of right-hand sides.

    A is a SciPy sparse matrix or a NumPy array, real or complex, and is copied. Use each solver from one
    thread at a time. Bad input raises ValueError; a solve that falls short says so in its result.
    """

    def __init__(self, A: Any, **options: Unpack[Options]) -> None:
        settings, progress = for_library(options), options.get("progress")
        rows = CompressedRows(A)
        self.shape = rows.shape
        self._holds_b = True
        self._complex = rows.is_complex
        kind = _core.ComplexSolver if self._complex else _core.Solver
        self._scalar = scalar = np.dtype(complex if self._complex else float)
        checkpoint = options.get("checkpoint")
        self._core = kind(
            rows.matrix(self._complex),
            settings,
            _with_fields(progress) if progress else None,
            (lambda x: checkpoint(np.frombuffer(x, scalar))) if checkpoint else None,
            options.get("trace"),
        )

    def solve(
        self, b: ArrayLike, guess: ArrayLike | None = None, *, tolerance: float | None = None
    ) -> Result:
        """Solves for b of shape (n,) or (n, k): by least squares if A is tall, and of least norm if wide."""
        return warned(self._solve(b, guess, tolerance))

    def _solve(self, b: ArrayLike, guess: ArrayLike | None, tolerance: float | None) -> Result:
        sides = numbers("b", b)
        if sides.ndim not in (1, 2) or len(sides) != self.shape[0] or sides.size == 0:
            raise ValueError(f"b has the shape {sides.shape}, but A has {self.shape[0]} rows")
        shape = (self.shape[1], *sides.shape[1:])
        start = None if guess is None else numbers("guess", guess)
        if start is not None and start.shape != shape:
            raise ValueError(f"guess has the shape {start.shape}, but x has {shape}")
        # A real matrix takes the two parts of a complex b as two columns.
        split = not self._complex and (
            sides.dtype.kind == "c" or (start is not None and start.dtype.kind == "c")
        )
        scalar = np.dtype(complex) if split else self._scalar
        sides, start = packed(sides, scalar), None if start is None else packed(start, scalar)
        if tolerance is not None:
            tolerance = real("tolerance", tolerance)
        if sides.ndim == 1 and not split:
            found = self._core.solve(sides, start, tolerance)
            self._holds_b = True
            return result_of(np.frombuffer(found[0], scalar), *found)
        width = sides.size // len(sides) * (1 + split)
        self._holds_b = width == 1
        found = self._core.solve_columns(sides, start, width, split, tolerance)
        return result_of(np.frombuffer(found[0], scalar).reshape(shape), *found)

    def _value(self, value: complex) -> complex:
        number = numbers("the value", value)
        if number.ndim > 0 or (np.iscomplexobj(number) and not self._complex):
            raise ValueError(
                f"the value is {value!r}, but must be one {'' if self._complex else 'real '}number"
            )
        return complex(number) if self._complex else float(number)

    def _require_whole_b(self, what: str) -> None:
        if not self._holds_b:
            raise ValueError(
                f"{what} needs the last b to be one column, and real unless A is complex; call solve()"
            )

    def set_b(self, row: int, value: complex) -> None:
        """Changes one entry of the last b, for `update`."""
        self._require_whole_b("set_b()")
        self._core.set_b(whole("row", row), self._value(value))

    def set_a(self, row: int, column: int, value: complex) -> None:
        """Changes one entry of A, but not its mirror. It may be new, or zero."""
        self._core.set_a(whole("row", row), whole("column", column), self._value(value))

    def set_matrix(self, A: Any) -> None:
        """Replaces A by a matrix of the same shape. What the pattern alone decides is kept."""
        rows = CompressedRows(A)
        if rows.is_complex and not self._complex:
            raise ValueError("the new matrix is complex, but the solver was made for a real one")
        self._core.set_matrix(rows.matrix(self._complex))

    def update(self) -> Result:
        """Brings the last answer up to date with the changes, waking only the nodes that they reach."""
        self._require_whole_b("update()")
        found = self._core.update()
        return warned(result_of(np.frombuffer(found[0], self._scalar), *found))

    def variances(
        self, rows: Iterable[int] | None = None, method: Literal["exact", "bp"] = "exact"
    ) -> Variances:
        """The diagonal of the inverse of A or, for a tall A or a ridge, of A'A + ridge I."""
        wanted = chosen_rows(rows, self.shape[1])
        return Variances(**fields_of(self._core.variances(choice("method", method, ("exact", "bp")), wanted)))

    def _real_core(self, what: str) -> _core.Solver:
        if not isinstance(self._core, _core.Solver):
            raise ValueError(f"{what} needs a real matrix, and this one is complex")
        return self._core

    def covariances(self) -> Covariances:
        """The entries of the inverse wherever A has one. For a real, square A with no ridge."""
        found = fields_of(self._real_core("covariances()").covariances())
        found.update({name: np.asarray(found[name]) for name in ("rows", "columns")})
        return Covariances(**found)

    def log_determinant(self) -> LogDeterminant:
        """The logarithm of |det A|, and the sign. For a real, square A with no ridge."""
        return LogDeterminant(**fields_of(self._real_core("log_determinant()").log_determinant()))


def solve(A: Any, b: ArrayLike, guess: ArrayLike | None = None, **options: Unpack[Options]) -> NDArray[Any]:
    """Returns the x with A x = b. Raises ValueError for bad input, and NotConverged if it falls short."""
    result = warned(Solver(A, **options)._solve(b, guess, None))
    if not result.converged:
        raise NotConverged(result)
    return result.x
