"""What the solver gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._wording import in_keywords

_TEXTS = ("choice", "hint", "warning", "note", "_summary")


def fields_of(raw: dict[str, Any]) -> dict[str, Any]:
    texts = {name: in_keywords(raw[name]) for name in _TEXTS if name in raw}
    return raw | texts | {name: np.asarray(raw[name]) for name in ("values", "errors") if name in raw}


def block_of(raw: dict[str, Any], rows: int, columns: int) -> tuple[NDArray[np.float64], str, str]:
    return np.asarray(raw["values"]).reshape(rows, columns), raw["status"], in_keywords(raw["note"])


@dataclass(frozen=True)
class Progress:
    """The state of a solve after one iteration, or during a long factorisation.

    `share` is None after an iteration. In a factorisation it is the share that is done, `iteration` is 0,
    and the residual is 1.
    """

    iteration: int
    seconds: float
    relative_residual: float
    messages: int
    share: float | None = None


class _Deferred:
    """Holds the library's report until a field is read that it does not have yet."""

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)[name]
        except KeyError:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'") from None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


_own_fields = vars(_Deferred)["__dict__"].__get__


def _all_fields(result: _Deferred) -> dict[str, Any]:
    fields: dict[str, Any] = _own_fields(result)
    if (answer := fields.get("_answer")) is not None:
        fields.update(fields_of(answer.report()))
        fields.pop("_answer", None)
    return fields


@dataclass(frozen=True, eq=False)
class Result(_Deferred):
    """The answer, or the best finite estimate, with the keys of the command's report."""

    x: NDArray[Any]
    status: str
    rows: int
    columns: int
    problem: str
    method: str
    choice: str
    recipe: dict[str, str]
    hint: str
    warning: str
    iterations: int
    relative_residual: float
    misfit: float
    error_estimate: float | None
    rank: int | None
    factor_bytes: int
    actors: int
    levels: int
    messages: int
    bytes: int
    variables_woken: int
    setup_seconds: float
    solve_seconds: float
    workers_lost: int
    lost_workers: list[dict[str, str]]
    streamed: bool
    _summary: str = field(repr=False)
    # A plain default would be found on the class, in place of a field that has not been read yet.
    schedule: str | None = field(default_factory=lambda: None)
    belief_messages: int = field(default_factory=int)

    __dict__ = property(_all_fields)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def summary(self) -> str:
        """A few lines for people. Of several right-hand sides, they describe the worst."""
        return self._summary


def result_of(x: NDArray[Any], answer: "_core.Answer", status: str, warning: str) -> Result:
    result = object.__new__(Result)
    _own_fields(result).update(x=x, status=status, warning=warning and in_keywords(warning), _answer=answer)
    return result


@dataclass(frozen=True, eq=False)
class Variances:
    """Entries of the diagonal of the inverse. `values` is empty unless `status` is "converged".

    `errors` has the standard error of each, if they were sampled.
    """

    values: NDArray[Any]
    exact: bool
    status: str
    note: str
    errors: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Covariances:
    """The entries of the inverse on a pattern; none unless `status` is "converged"."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: NDArray[np.float64]
    status: str
    note: str


@dataclass(frozen=True, eq=False)
class JointCovariance:
    """A square block of the inverse, in the order asked for; all NaN unless `status` is "converged"."""

    values: NDArray[np.float64]
    status: str
    note: str


@dataclass(frozen=True, eq=False)
class Samples:
    """A column for each draw from N(0, the inverse); all NaN unless `status` is "converged"."""

    values: NDArray[np.float64]
    status: str
    note: str


@dataclass(frozen=True)
class Inertia:
    """How many eigenvalues have each sign; all -1 unless `status` is "converged"."""

    positive: int
    negative: int
    zero: int
    status: str
    note: str


@dataclass(frozen=True)
class PeerStatus:
    """What a peer knows of the whole system, with the keys of `gabp status`."""

    status: str
    cause: str
    neighbours: list[str]
    missing: list[str]
    rows: int
    relative_residual: float
    iterations: int

    @property
    def converged(self) -> bool:
        return self.status == "converged"


@dataclass(frozen=True)
class LogDeterminant:
    """The determinant is `sign` times exp(`value`), which is NaN unless `status` is "converged".

    `error` is the standard error of a sampled value.
    """

    value: float
    sign: int
    status: str
    note: str
    error: float = 0.0
