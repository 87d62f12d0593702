"""The solver's keywords."""

import difflib
import inspect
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
_TABLES = ("coordinates", "null_space")
# SciPy's keywords.
_OTHER_NAMES = {
    "tol": "'tolerance'?",
    "rtol": "'tolerance'?",
    "atol": "'tolerance'? It is relative, so divide by the norm of b",
    "btol": "'tolerance'?",
    "maxiter": "'max_iterations'?",
    "iter_lim": "'max_iterations'?",
    "callback": "'progress'?",
    "x0": "'guess'? It is an argument of solve()",
    "damp": "'ridge'? It is the square of damp",
}
_TRANSPOSES = {"N": 0, "T": 1, "H": 2, "n": 0, "t": 1, "h": 2}

_DESCRIPTION = """
    Options, for which None stands for the default:

    method           "auto" (default), "direct", "krylov" or "multilevel"; or one of the paper's:
                     "gabp", "jacobi", "gauss-seidel" or "sor"
    tolerance        The relative residual to reach; default 1e-8
    max_iterations   Default 100,000
    time_limit       Seconds for each solve; default none
    ridge            Minimises |b - A x|^2 + ridge |x|^2
    threads          Here, or in each local worker; default OMP_NUM_THREADS, or all cores
    progress         Is given a Progress after each iteration and during a long factorisation;
                     returning False cancels the solve
    checkpoint       Is given the latest estimate of x now and then

    block_size       So many consecutive unknowns belong to one point of a mesh
    coordinates      The points' positions, which help with an elastic body
    null_space       Up to 12 columns that A nearly annihilates
    smoother         For krylov and multilevel: "gabp" (default) or "gauss-seidel"

    workers          The HOST:PORT of each `gabp worker` to run on
    local_workers    Starts so many worker processes on this machine
    rows_per_actor   Default as the method suits
    wait             Seconds for which workers that are not up yet are dialled; default 0
    worker_timeout   Seconds of silence after which a worker counts as lost; default 6
    tls_certificate, tls_key, tls_authority
                     The PEM files for mutual TLS with the workers

    schedule         For gabp: "async" (default), "serial" or "parallel"
    messages         For gabp: "edge" (default) or "broadcast"
    loading          For gabp: "auto" or a number; makes it converge on any definite matrix
    trace            For gabp: is given every message, as a dict
    damping          For gabp and jacobi: the share of the old message that is kept
    acceleration     For the paper's methods: "none" (default), "aitken", "steffensen" or "anderson"
    omega            For sor; estimated unless given
    """


def with_options(docstring: str | None) -> str:
    return "\n\n".join(map(inspect.cleandoc, (docstring or "", _DESCRIPTION)))


def _suggestion(typed: str, names: Iterable[str]) -> str:
    near = [f"'{name}'?" for name in difflib.get_close_matches(typed, list(names), 1)]
    meant = _OTHER_NAMES.get(typed, "".join(near))
    return f"; did you mean {meant}" if meant else ""


def unknown_keyword(name: str, known: Iterable[str]) -> TypeError:
    return TypeError(f"there is no option '{name}'{_suggestion(name, known)}")


def transpose_of(trans: str) -> int:
    """Its place in the library's enumeration."""
    if not isinstance(trans, str) or trans not in _TRANSPOSES:
        raise ValueError(f"trans is {trans!r}, but must be 'N', 'T' or 'H'")
    return _TRANSPOSES[trans]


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


def _table(name: str, value: Any) -> NDArray[np.float64]:
    array = numbers(name, value)
    if array.ndim not in (1, 2) or array.dtype.kind == "c" or array.size == 0:
        raise ValueError(f"{name} must be a real array with a row for each point or unknown")
    return array.reshape(len(array), -1).copy()


def _checked(name: str, value: Any) -> Any:
    if name in _CALLBACKS:
        if not callable(value):
            raise ValueError(f"{name} must be a function, and not {value!r}")
        return value
    if name in _CHOICES:
        return _CHOICES[name][choice(name, value, _CHOICES[name])]
    if name in _COUNTS or name == "max_iterations":
        return whole(name, value, 31 if name in _COUNTS else 63)
    if name in _TABLES:
        return _table(name, value)
    if name == "loading" and isinstance(value, (str, bool)):
        if value != "auto":
            raise ValueError(f"loading is {value!r}, but must be 'auto' or a real number")
        return "auto"
    if name in ("follow", "insecure"):
        if value not in (True, False):
            raise ValueError(f"{name} is {value!r}, but must be True or False")
        return bool(value)
    if name == "listen":
        return str(value)
    if name in ("workers", "neighbours"):
        return [str(each).strip() for each in (value.split(",") if isinstance(value, str) else value)]
    return os.fspath(value) if name.startswith("tls_") else real(name, value)


def checked(options: Mapping[str, Any], known: Collection[str] = Options.__annotations__) -> dict[str, Any]:
    """Those that are given, each in one plain form and none shared with the caller."""
    for name in options:
        if name not in known:
            raise unknown_keyword(name, known)
    return {name: _checked(name, value) for name, value in options.items() if value is not None}


def _converted(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return _CHOICES[name].index(value)
    if name in _TABLES:
        return value.T.tolist()
    return None if name == "loading" and value == "auto" else value


def for_library(options: Mapping[str, Any]) -> dict[str, Any]:
    """Takes checked options, and leaves out the callbacks."""
    return {name: _converted(name, value) for name, value in options.items() if name not in _CALLBACKS}


def in_words(options: Mapping[str, Any]) -> str:
    """As keywords, each after a comma."""
    brief = {name: "..." if name in _TABLES + _CALLBACKS else repr(value) for name, value in options.items()}
    return "".join(f", {name}={value}" for name, value in brief.items())
