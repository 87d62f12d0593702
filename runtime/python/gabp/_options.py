"""The solver's keywords."""

import difflib
import operator
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import numbers
from ._results import Progress


class _SharedOptions(TypedDict, total=False):
    tolerance: float | None
    time_limit: float | None
    threads: int | None
    wait: float | None
    tls_certificate: str | os.PathLike[str] | None
    tls_key: str | os.PathLike[str] | None
    tls_authority: str | os.PathLike[str] | None


class PeerOptions(_SharedOptions, total=False):
    """The fields of the C++ library's options for a peer. None stands for the default."""

    listen: str | None
    neighbours: Sequence[str] | None
    follow: bool | None
    link_timeout: float | None
    insecure: bool | None


class Options(_SharedOptions, total=False):
    """The fields of the C++ library's options. None stands for the default."""

    method: Literal["auto", "gabp", "krylov", "multilevel", "direct", "jacobi", "gauss-seidel", "sor"] | None
    max_iterations: int | None
    schedule: Literal["async", "serial", "parallel"] | None
    messages: Literal["edge", "broadcast"] | None
    damping: float | None
    acceleration: Literal["none", "aitken", "steffensen", "anderson"] | None
    loading: float | Literal["auto"] | None
    omega: float | None
    smoother: Literal["gabp", "gauss-seidel"] | None
    ridge: float | None
    rows_per_actor: int | None
    workers: Sequence[str] | None
    local_workers: int | None
    worker_timeout: float | None
    block_size: int | None
    coordinates: ArrayLike | None
    null_space: ArrayLike | None
    progress: Callable[[Progress], bool | None] | None
    checkpoint: Callable[[NDArray[Any]], object] | None
    trace: Callable[[dict[str, float]], object] | None


# In the order of the library's enumerations.
_CHOICES = {
    "method": ("auto", "gabp", "krylov", "multilevel", "direct", "jacobi", "gauss-seidel", "sor"),
    "schedule": ("async", "serial", "parallel"),
    "messages": ("edge", "broadcast"),
    "acceleration": ("none", "aitken", "steffensen", "anderson"),
    "smoother": ("gabp", "gauss-seidel"),
}
_COUNTS = ("rows_per_actor", "threads", "local_workers", "block_size")
_CALLBACKS = ("progress", "checkpoint", "trace")
_OTHER_NAMES = {"tol": "tolerance", "rtol": "tolerance", "maxiter": "max_iterations", "callback": "progress"}


def _suggestion(typed: str, names: Iterable[str]) -> str:
    near = (
        [_OTHER_NAMES[typed]] if typed in _OTHER_NAMES else difflib.get_close_matches(typed, list(names), 1)
    )
    return f"; did you mean '{near[0]}'?" if near else ""


def choice(name: str, value: Any, words: Sequence[str]) -> int:
    word = str(value).replace("_", "-")
    if word not in words:
        raise ValueError(
            f"{name} is {value!r}, but must be one of {', '.join(words)}{_suggestion(word, words)}"
        )
    return words.index(word)


def whole(name: str, value: Any, bits: int = 31) -> int:
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise ValueError(f"{name} is {value!r}, but must be a whole number") from None
    if abs(number) >= 2**bits:
        raise ValueError(f"{name} is {number}, which is out of range")
    return number


def indices(name: str, given: Iterable[int], mask_length: int | None = None) -> NDArray[np.int32]:
    """Booleans are a mask, which must have this length."""
    if type(given) is np.ndarray and given.ndim == 1 and given.dtype.kind in "iu":
        narrow = given.astype(np.int32)
        # For a few indices, this takes a fraction of the time of NumPy's comparison.
        if narrow.astype(given.dtype).tobytes() == given.tobytes():
            return narrow
    if not isinstance(given, Iterable):
        raise ValueError(f"{name} is {given!r}, but must be a list of indices")
    listed = list(given)
    if set(map(type, listed)) == {int} and 0 <= min(listed) and max(listed) < 2**31:
        return np.array(listed, np.int32)
    booleans = sum(isinstance(each, (bool, np.bool_)) for each in listed)
    if booleans and not booleans == len(listed) == mask_length:
        mask = "" if mask_length is None else f", or a mask of {mask_length} booleans"
        raise ValueError(f"{name} holds {booleans} booleans, but must be a list of indices{mask}")
    label = f"each of {name}"
    return np.array(np.flatnonzero(listed) if booleans else [whole(label, each) for each in listed], np.int32)


def chosen_rows(rows: Iterable[int] | None, mask_length: int | None = None) -> NDArray[np.int32]:
    """Empty for all."""
    wanted = indices("rows", () if rows is None else rows, mask_length)
    if rows is not None and wanted.size == 0:
        raise ValueError("rows is empty; leave it out for all")
    return wanted


def seed_of(value: Any) -> int:
    seed = whole("seed", value, 64)
    if seed < 0:
        raise ValueError(f"seed is {seed}, but must be at least 0")
    return seed


def real(name: str, value: Any) -> float:
    if not isinstance(value, Real):
        raise ValueError(f"{name} is {value!r}, but must be a real number")
    return float(value)


def _columns(name: str, value: Any) -> Any:
    array = numbers(name, value)
    if array.ndim not in (1, 2) or array.dtype.kind == "c" or array.size == 0:
        raise ValueError(f"{name} must be a real array with a row for each point or unknown")
    return array.reshape(len(array), -1).T.tolist()


def _converted(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return choice(name, value, _CHOICES[name])
    if name in _COUNTS or name == "max_iterations":
        return whole(name, value, 31 if name in _COUNTS else 63)
    if name in ("coordinates", "null_space"):
        return _columns(name, value)
    if name == "loading" and isinstance(value, (str, bool)):
        if value != "auto":
            raise ValueError(f"loading is {value!r}, but must be 'auto' or a real number")
        return None
    if name in ("follow", "insecure"):
        if value not in (True, False):
            raise ValueError(f"{name} is {value!r}, but must be True or False")
        return bool(value)
    if name == "listen":
        return str(value)
    if name in ("workers", "neighbours"):
        return [str(each).strip() for each in (value.split(",") if isinstance(value, str) else value)]
    return os.fspath(value) if name.startswith("tls_") else real(name, value)


def for_library(
    options: Mapping[str, Any], known: Collection[str] = Options.__annotations__
) -> dict[str, Any]:
    """All but the callbacks."""
    for name in options:
        if name not in known:
            raise TypeError(f"there is no option '{name}'{_suggestion(name, known)}")
    for name in _CALLBACKS:
        if options.get(name) is not None and not callable(options[name]):
            raise ValueError(f"{name} must be a function, and not {options[name]!r}")
    given = {name: value for name, value in options.items() if value is not None and name not in _CALLBACKS}
    return {name: _converted(name, value) for name, value in given.items()}
