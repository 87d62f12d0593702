"""What the solver gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._wording import in_keywords

_TEXTS = ("choice", "hint", "warning", "note", "_summary")
_ARRAYS = ("x", "values")
_WORK = (
    "iterations",
    "messages",
    "belief_messages",
    "bytes",
    "setup_seconds",
    "solve_seconds",
    "workers_lost",
)


def fields_of(raw: dict[str, Any]) -> dict[str, Any]:
    texts = {name: in_keywords(raw[name]) for name in _TEXTS if name in raw}
    return raw | texts | {name: np.asarray(raw[name]) for name in _ARRAYS if name in raw}


@dataclass(frozen=True)
class Progress:
    """The state of a solve after one iteration."""

    iteration: int
    seconds: float
    relative_residual: float
    messages: int


@dataclass(frozen=True, eq=False)
class Result:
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
    schedule: str | None = None
    belief_messages: int = 0

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def summary(self) -> str:
        """A few lines for people. Of several right-hand sides, they describe the worst."""
        return self._summary


def combined(results: Sequence[Result], x: NDArray[Any]) -> Result:
    """The work of all, with the worst status, residual and error."""
    worst = max(results, key=lambda each: (not each.converged, each.relative_residual))
    errors = [each.error_estimate for each in results if each.error_estimate is not None]
    work: dict[str, Any] = {name: sum(getattr(each, name) for each in results) for name in _WORK}
    return replace(
        worst,
        x=x,
        misfit=max(each.misfit for each in results),
        error_estimate=max(errors, default=None),
        warning=next((each.warning for each in results if each.warning), ""),
        lost_workers=[lost for each in results for lost in each.lost_workers],
        **work,
    )


@dataclass(frozen=True, eq=False)
class Variances:
    """Entries of the diagonal of the inverse. `values` is empty unless `status` is "converged"."""

    values: NDArray[Any]
    exact: bool
    status: str
    note: str


@dataclass(frozen=True, eq=False)
class Covariances:
    """The entries of the inverse wherever A has one; none unless `status` is "converged"."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: NDArray[np.float64]
    status: str
    note: str


@dataclass(frozen=True)
class LogDeterminant:
    """The determinant is `sign` times exp(`value`), if `status` is "converged"."""

    value: float
    sign: int
    status: str
    note: str
