"""Times what a SciPy user gets by switching, on a system that the benchmark stored.

It prints `started`, and then a line `ratio NAME VALUE` for each measurement that it finishes. SciPy's
factorisation ends the process by SIGALRM if it passes the limit.
"""

import signal
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import scipy.sparse.linalg
from python_rivals import load

import gabp
import gabp.linalg

MOST_PAIRS = 25
PAIRING_SECONDS = 1.5


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_ratio(first: Callable[[], object], second: Callable[[], object]) -> float:
    """They take turns, so that both meet the same load on the machine."""
    pairs: list[tuple[float, float]] = []
    while len(pairs) < 3 or (len(pairs) < MOST_PAIRS and sum(map(sum, pairs)) < PAIRING_SECONDS):
        pairs.append((seconds_of(first), seconds_of(second)))
    return statistics.median(one / other for one, other in pairs)


def time_transposed(a: Any, method: Literal["direct", "krylov", "multilevel"], limit: float) -> None:
    x = np.random.default_rng(0).standard_normal(a.shape[0])
    b, transposed_b = a @ x, a.T @ x
    solver = gabp.Solver(a, method=method, time_limit=limit)
    if solver.solve(b).converged and solver.solve(transposed_b, trans="T").converged:
        ratio = median_ratio(lambda: solver.solve(transposed_b, trans="T"), lambda: solver.solve(b))
        print("ratio", method, ratio, flush=True)


def main() -> None:
    a, b, symmetric = load(sys.argv[2])
    limit = float(sys.argv[4])
    warnings.simplefilter("ignore", gabp.AccuracyWarning)
    print("started", flush=True)
    if not symmetric:
        for method in ("direct", "krylov", "multilevel"):
            time_transposed(a, method, limit)
    a = a.tocsc()
    signal.setitimer(signal.ITIMER_REAL, limit)
    theirs = scipy.sparse.linalg.splu(a)
    signal.setitimer(signal.ITIMER_REAL, 0)
    ours = gabp.linalg.splu(a)
    print("ratio splu", median_ratio(lambda: gabp.linalg.splu(a), lambda: scipy.sparse.linalg.splu(a)))
    print("ratio solve", median_ratio(lambda: ours.solve(b), lambda: theirs.solve(b)))


if __name__ == "__main__":
    main()
