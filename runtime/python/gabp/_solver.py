"""The solver, and the function that uses one once."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import CompressedRows, numbers, packed, real_matrix
from ._errors import NotConverged, warned
from ._options import (
    Options,
    checked,
    choice,
    chosen_rows,
    for_library,
    in_words,
    indices,
    real,
    seed_of,
    transpose_of,
    unknown_keyword,
    whole,
    with_options,
)
from ._results import (
    Covariances,
    Inertia,
    JointCovariance,
    LogDeterminant,
    Progress,
    Result,
    Samples,
    Variances,
    block_of,
    fields_of,
    result_of,
)
from ._stored import matrix_in, state_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

# In the order of the library's enumeration.
_METHODS = ("exact", "bp", "sampled")
_Trans = Literal["N", "T", "H"]


def _tell(callback: Callable[[Progress], bool | None], *fields: Any) -> bool:
    verdict = callback(Progress(*fields))
    return verdict is None or bool(verdict)


def _hand_over(callback: Callable[[NDArray[Any]], object], scalar: np.dtype[Any], x: Any) -> None:
    callback(np.frombuffer(x, scalar))


class Solver:
    """Sets up once for a matrix, and then solves for any number of right-hand sides.

    A is a SciPy sparse matrix or a NumPy array, real or complex, and is copied. Use each solver from one
    thread at a time. Bad input raises ValueError; a solve that falls short says so in its result.
    One that is pickled, copied or inherited through a fork has the same A, b and options, and sets up anew.
    """

    # A pickle names the class by this.
    __module__ = "gabp"

    def __init__(self, A: Any, **options: Unpack[Options]) -> None:
        self._set_up(A, checked(options))

    def _set_up(self, A: Any, options: dict[str, Any]) -> None:
        rows = CompressedRows(A)
        self.shape = rows.shape
        self._options = options
        self._holds_b = True
        self._complex = rows.is_complex
        self._scalar = np.dtype(complex if self._complex else float)
        progress, checkpoint, trace = map(options.get, ("progress", "checkpoint", "trace"))
        # The garbage collector cannot see into the library, which therefore gets only weak references.
        self._callbacks = [
            None if progress is None else partial(_tell, progress),
            None if checkpoint is None else partial(_hand_over, checkpoint, self._scalar),
            None if trace is None else partial(trace),
        ]
        weak: list[Any] = [callback and weakref.proxy(callback) for callback in self._callbacks]
        kind = _core.ComplexSolver if self._complex else _core.Solver
        self._core = kind(rows.matrix(self._complex), for_library(options), *weak)

    def __repr__(self) -> str:
        size = "{} x {} {}".format(*self.shape, "complex" if self._complex else "real")
        return f"<gabp.Solver of a {size} matrix{in_words(self._options)}>"

    def __getstate__(self) -> dict[str, Any]:
        ours = ("shape", "_options", "_complex", "_scalar", "_callbacks", "_core", "_holds_b")
        attributes = {name: value for name, value in vars(self).items() if name not in ours}
        state = state_of(self._core, self.shape, self._options)
        return state | {"attributes": attributes} | ({} if self._holds_b else {"b": None})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set_up(matrix_in(state), checked(state["options"]))
        self._holds_b = state["b"] is not None
        if self._holds_b:
            self._core.remember(packed(state["b"], self._scalar), state["tolerance"])
        vars(self).update(state["attributes"])

    def solve(
        self,
        b: ArrayLike,
        guess: ArrayLike | None = None,
        *,
        tolerance: float | None = None,
        trans: _Trans = "N",
        **unknown: NoReturn,
    ) -> Result:
        """Solves for b of shape (n,) or (n, k): by least squares if A is tall, and of least norm if wide.

        With `trans` "T" or "H" it solves with A's transpose or conjugate transpose, on the same set-up, and
        leaves the b that `update` follows as it was.
        """
        for name in unknown:
            if name in Options.__annotations__:
                raise TypeError(f"'{name}' is an option of Solver(), and not of its solve()")
            raise unknown_keyword(name, ("guess", "tolerance", "trans"))
        return warned(self._solve(b, guess, tolerance, trans))

    def _solve(self, b: ArrayLike, guess: ArrayLike | None, tolerance: float | None, trans: str) -> Result:
        transpose = transpose_of(trans)
        sides, start, shape = _operands(self.shape, transpose, b, guess)
        if sides.size == 0:
            none = self._solve(np.zeros((len(sides), 2)), None, tolerance, trans)
            return replace(none, x=np.zeros(shape, np.result_type(sides, self._scalar)))
        # A real matrix takes the two parts of a complex b as two columns.
        split = not self._complex and (
            sides.dtype.kind == "c" or (start is not None and start.dtype.kind == "c")
        )
        scalar = np.dtype(complex) if split else self._scalar
        sides, start = packed(sides, scalar), None if start is None else packed(start, scalar)
        if tolerance is not None:
            tolerance = real("tolerance", tolerance)
        if sides.ndim == 1 and not split:
            found = self._core.solve(sides, transpose, start, tolerance)
            self._holds_b |= not transpose
            return result_of(np.frombuffer(found[0], scalar), *found)
        width = sides.size // len(sides) * (1 + split)
        if not transpose:
            self._holds_b = width == 1
        found = self._core.solve_columns(sides, transpose, start, width, split, tolerance)
        return result_of(np.frombuffer(found[0], scalar).reshape(shape), *found)

    def _checked_x(self, b: ArrayLike, trans: str) -> NDArray[Any]:
        return _converged_x(warned(self._solve(b, None, None, trans)))

    def _pass(self, b: ArrayLike, trans: str) -> NDArray[Any]:
        sides = _operands(self.shape, 0, b, None)[0]
        if sides.ndim == 2:
            x = np.empty(sides.shape, np.result_type(sides, self._scalar))
            for k, column in enumerate(sides.T):
                x[:, k] = self._pass(column, trans)
            return x
        if sides.dtype.kind == "c" and not self._complex:
            return np.asarray(self._pass(sides.real, trans) + 1j * self._pass(sides.imag, trans))
        return np.asarray(self._core.precondition(packed(sides, self._scalar), transpose_of(trans)))

    def _operator(self, apply: Callable[..., NDArray[Any]]) -> Any:
        from scipy.sparse.linalg import LinearOperator

        plain, adjoint = partial(apply, trans="N"), partial(apply, trans="H")
        return LinearOperator(
            self.shape[::-1], matvec=plain, matmat=plain, rmatvec=adjoint, rmatmat=adjoint, dtype=self._scalar
        )

    def as_operator(self) -> Any:
        """A's inverse as a SciPy LinearOperator of solves. One that falls short raises NotConverged."""
        return self._operator(self._checked_x)

    def as_preconditioner(self) -> Any:
        """One linear, unchecked pass of the set-up as a SciPy LinearOperator, for the M of `cg` or `gmres`.

        It needs a square A, no ridge, and none of the paper's methods.
        """
        self._pass(np.zeros(self.shape[0]), "N")  # a refusal should come now
        return self._operator(self._pass)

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

    def _terms(self, values: ArrayLike, count: int) -> NDArray[Any]:
        terms = numbers("values", values)
        if terms.ndim > 1 or (terms.dtype.kind == "c" and not self._complex):
            raise ValueError(
                f"values must be one {'' if self._complex else 'real '}number, or a list of them"
            )
        return packed(terms if terms.ndim == 1 else np.full(count, terms), self._scalar)

    def add_a(self, rows: Iterable[int], columns: Iterable[int], values: ArrayLike) -> None:
        """Adds to entries of A, but not to their mirrors. They may be new, and may come more than once."""
        chosen = indices("rows", rows)
        self._core.add_a(chosen, indices("columns", columns), self._terms(values, len(chosen)))

    def add_b(self, rows: Iterable[int], values: ArrayLike) -> None:
        """Adds to entries of the last b, for `update`."""
        self._require_whole_b("add_b()")
        chosen = indices("rows", rows, self.shape[0])
        self._core.add_b(chosen, self._terms(values, len(chosen)))

    def add_variables(self, count: int) -> int:
        """Appends empty rows and columns, and returns the index of the first."""
        count = whole("count", count)
        first = self._core.add_variables(count)
        self.shape = (first + count, first + count)
        return first

    def marginalize(self, rows: Iterable[int]) -> None:
        """Folds these variables into their neighbours, exactly. The others close up, in order."""
        chosen = indices("rows", rows, self.shape[1])
        try:
            self._core.marginalize(chosen)
        except (ValueError, RuntimeError):
            raise
        except BaseException:
            # A signal's exception may come when the work is done.
            self.shape = (self._core.unknowns(),) * 2
            raise
        self.shape = (self.shape[1] - len(set(chosen.tolist())),) * 2

    def variances(
        self,
        rows: Iterable[int] | None = None,
        method: Literal["exact", "bp", "sampled"] = "exact",
        *,
        of: Any = None,
        samples: int | None = None,
        seed: int = 0,
    ) -> Variances:
        """The diagonal of the inverse of A or, for a tall A or a ridge, of A'A + ridge I.

        With a matrix `of`, it gives the variance of each of its rows' products with x instead. The method
        "sampled" needs no factor, and gives standard errors; it draws as many `samples` as it needs.
        """
        found = self._core.variances(
            choice("method", method, _METHODS),
            chosen_rows(rows, self.shape[1]),
            None if of is None else real_matrix("of", of),
            whole("samples", samples or 0),
            seed_of(seed),
        )
        return Variances(**fields_of(found))

    def _real_core(self, what: str) -> _core.Solver:
        if not isinstance(self._core, _core.Solver):
            raise ValueError(f"{what} needs a real matrix, and this one is complex")
        return self._core

    def covariances(self, pattern: Any = None) -> Covariances:
        """That inverse wherever `pattern` stores an entry, or else A or A'A does. Stored zeros count."""
        core = self._real_core("covariances()")
        found = fields_of(core.covariances(None if pattern is None else real_matrix("pattern", pattern)))
        found.update({name: np.asarray(found[name]) for name in ("rows", "columns")})
        return Covariances(**found)

    def joint_covariance(self, rows: Iterable[int]) -> JointCovariance:
        """That inverse for all pairs of these variables, as a dense block."""
        chosen = indices("rows", rows, self.shape[1])
        found = self._real_core("joint_covariance()").joint_covariance(chosen)
        return JointCovariance(*block_of(found, len(chosen), len(chosen)))

    def sample(self, count: int, seed: int = 0) -> Samples:
        """Draws from the normal distribution with a mean of zero and that inverse as its covariance."""
        count = whole("count", count)
        found = self._real_core("sample()").sample(count, seed_of(seed))
        return Samples(*block_of(found, self.shape[1], count))

    def inertia(self) -> Inertia:
        """How many eigenvalues of a real, symmetric A are positive, negative and zero."""
        return Inertia(**fields_of(self._real_core("inertia()").inertia()))

    def log_determinant(
        self, method: Literal["exact", "sampled"] = "exact", *, samples: int | None = None, seed: int = 0
    ) -> LogDeterminant:
        """The logarithm of |det A|, and the sign. For a real, square A with no ridge."""
        found = self._real_core("log_determinant()").log_determinant(
            choice("method", method, _METHODS), whole("samples", samples or 0), seed_of(seed)
        )
        return LogDeterminant(**fields_of(found))


def _operands(
    size: tuple[int, ...], transpose: int, b: ArrayLike, guess: ArrayLike | None
) -> tuple[NDArray[Any], NDArray[Any] | None, tuple[int, ...]]:
    """b, the guess and the shape of x, for a matrix of this size."""
    sides = numbers("b", b)
    rows, columns = size[::-1] if transpose else size
    if sides.ndim not in (1, 2) or len(sides) != rows:
        raise ValueError(
            f"b has the shape {sides.shape}, but A has {rows} {'columns' if transpose else 'rows'}"
        )
    shape = (columns, *sides.shape[1:])
    start = None if guess is None else numbers("guess", guess)
    if start is not None and start.shape != shape:
        raise ValueError(f"guess has the shape {start.shape}, but x has {shape}")
    return sides, start, shape


def _converged_x(result: Result) -> NDArray[Any]:
    if not result.converged:
        raise NotConverged(result)
    return result.x


def solve(
    A: Any, b: ArrayLike, guess: ArrayLike | None = None, *, trans: _Trans = "N", **options: Unpack[Options]
) -> NDArray[Any]:
    """Returns the x with A x = b. Raises ValueError for bad input, and NotConverged if it falls short.

    `trans` is "T" or "H" for A's transpose or conjugate transpose.
    """
    size = getattr(A, "shape", ())
    if len(size) == 2 and 0 in size:
        checked(options)
        sides, _, shape = _operands(size, transpose_of(trans), b, guess)
        return np.zeros(shape, np.result_type(sides, complex if np.iscomplexobj(A) else float))
    return _converged_x(warned(Solver(A, **options)._solve(b, guess, None, trans)))


Solver.__doc__ = with_options(Solver.__doc__)
solve.__doc__ = with_options(solve.__doc__)
