"""SciPy's `spsolve`, `splu` and `factorized`, with its arguments, shapes and types.

They solve by elimination, and refine x until it is right to about 14 digits. The arguments that tune
SuperLU or choose UMFPACK are accepted, and have no effect.
"""

import os
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import MatrixRankWarning

from ._errors import AccuracyWarning
from ._options import transpose_of
from ._solver import Solver
from ._stored import matrix_in

__all__ = ["MatrixRankWarning", "SuperLU", "factorized", "splu", "spsolve"]

_TOLERANCE = 1e-14
# An x with this error is still nearer the answer than an unrefined one.
_USABLE_ERROR = 1e-2
# So many columns of a sparse b are dense at one time.
_BLOCK_WIDTH = 32
_EXACTLY_SINGULAR = "Factor is exactly singular"
_UNTRUSTED = "x cannot be trusted: A is too ill-conditioned for this b"
_NOT_OFFERED = ("L", "U", "perm_c", "perm_r", "nnz")


def _matrix(A: Any) -> Any:
    matrix = A if sp.issparse(A) else sp.csc_matrix(A)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"matrix must be square (has shape {matrix.shape}); gabp.solve takes any shape")
    return matrix


class SuperLU:
    """A factor of a square matrix, as `splu` gives it. It has `shape` and `solve`, and any thread may use it.

    SciPy's `L`, `U`, `perm_c`, `perm_r` and `nnz` are not offered, as the factor lies with the actors.
    """

    def __init__(self, A: Any) -> None:
        matrix = _matrix(A)
        self.shape: tuple[int, int] = matrix.shape
        self._dtype = np.promote_types(matrix.dtype, np.float32)
        self._solver = Solver(matrix, method="direct", tolerance=_TOLERANCE) if self.shape[0] else None
        self._singular = False
        # By process, as a forked child may inherit a lock that nobody will free.
        self._turns: dict[int, threading.Lock] = {}

    def __repr__(self) -> str:
        return "<gabp.linalg.SuperLU of a {} x {} matrix>".format(*self.shape)

    def __getattr__(self, name: str) -> Any:
        remedy = "; only scipy.sparse.linalg.splu shows its factors" if name in _NOT_OFFERED else ""
        raise AttributeError(f"gabp's SuperLU has no attribute '{name}'{remedy}")

    def solve(self, rhs: ArrayLike, trans: str = "N") -> NDArray[Any]:
        """Solves for rhs of shape (n,) or (n, k). `trans` is "T" or "H" for the (conjugate) transpose."""
        return self._solve(np.asanyarray(rhs), trans)

    def _solve(self, b: NDArray[Any], trans: str = "N") -> NDArray[Any]:
        transpose_of(trans)
        if b.ndim not in (1, 2) or len(b) != self.shape[0]:
            raise ValueError(f"matrix - rhs dimension mismatch ({self.shape} - {b.shape})")
        x, warning = self._find(b, trans)
        if warning:
            warnings.warn(warning, AccuracyWarning, stacklevel=3)
        return x.astype(np.promote_types(self._dtype, b.dtype), copy=False)

    def _find(self, b: NDArray[Any], trans: str) -> tuple[NDArray[Any], str]:
        with self._turns.setdefault(os.getpid(), threading.Lock()):
            if self._solver is None:
                return np.zeros(b.shape), ""
            if not self._singular:
                result = self._solver._solve(b, None, None, trans)
                if result.converged and not result.warning:
                    return result.x, ""
                if result.rank == result.rows:
                    if (result.error_estimate or 1) < _USABLE_ERROR:
                        return result.x, ""
                    return self._solver._pass(b, trans), _UNTRUSTED
                self._solver = _unchecked(self._solver)
                self._singular = True
            x = self._solver._pass(b, trans)
        return x, "the matrix is singular as far as double precision can tell, so x may be huge and inexact"


def _unchecked(solver: Solver) -> Solver:
    """A checked solve would give the x of least norm, but inverse iteration needs the huge one."""
    plain = Solver.__new__(Solver)
    try:
        plain._set_up(matrix_in(solver.__getstate__()), {"method": "direct", "unchecked_lu": True})
        plain._pass(np.ones(solver.shape[0]), "N")
    except ValueError as error:
        if "exactly singular" in str(error):
            raise RuntimeError(_EXACTLY_SINGULAR) from None
        raise
    return plain


def splu(
    A: Any,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> SuperLU:
    """Factors a square matrix, for any number of solves. Raises RuntimeError if it is exactly singular."""
    factor = SuperLU(A)
    factor._find(np.ones(factor.shape[0]), "N")
    return factor


def factorized(A: Any) -> Callable[[ArrayLike], NDArray[Any]]:
    """Factors a square matrix, and returns a function that solves for a right-hand side."""
    return splu(A).solve


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """Solves A x = b. x is a vector if b has one column; otherwise it is dense or sparse as b is.

    If A is exactly singular, a dense x is NaN, with a MatrixRankWarning.
    """
    matrix = _matrix(A)
    sides = b if sp.issparse(b) else np.asanyarray(b)
    if sides.shape[1:] == (1,) or (sp.issparse(sides) and len(sides.shape) == 1):
        sides = np.ravel(sides.toarray() if sp.issparse(sides) else sides)
    factor = SuperLU(matrix)
    if sp.issparse(sides):
        columns, blocks = sides.tocsc(), []
        for first in range(0, max(columns.shape[1], 1), _BLOCK_WIDTH):
            blocks.append(sp.csc_matrix(factor._solve(columns[:, first : first + _BLOCK_WIDTH].toarray())))
        kind = type(matrix if matrix.format == "csr" else matrix.tocsc())
        return kind(sp.hstack(blocks, "csc"))
    try:
        return factor._solve(sides)
    except RuntimeError as error:
        if str(error) != _EXACTLY_SINGULAR:
            raise
        warnings.warn("Matrix is exactly singular", MatrixRankWarning, stacklevel=2)
        return np.full(sides.shape, np.nan, np.promote_types(factor._dtype, sides.dtype))
